"""Mutants of the rulebook files: each number, time, date and flag, changed or left out."""

import copy
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from exchange.model.errors import UserError
from exchange.rules import files, rulebook
from tests.support.needs import ROOT

LEFT_OUT = "left out"


@dataclass
class RulebookMutant:
    name: str
    group: str
    path: object
    data: dict

    @property
    def place(self):
        return str(self.path.relative_to(ROOT))

    def tests(self, tests_by_line):
        return {test for test in tests_by_line[None] if "test_rulebook_figures" in test}

    @contextmanager
    def in_place(self):
        read = files.read_toml
        files.read_toml = lambda path: self.data if path == self.path else read(path)
        rulebook.shipped_rulebooks.cache_clear()
        try:
            yield
        finally:
            files.read_toml = read
            rulebook.shipped_rulebooks.cache_clear()


def leaves(value, keys=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from leaves(value[key], (*keys, key))
    else:
        yield keys, value


def neighbours(value):
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int):
        return [value + 1, value - 1]
    if isinstance(value, Decimal):
        return [value + Decimal("0.1"), value / 2]
    if isinstance(value, date):
        return [value + timedelta(1), value - timedelta(1)]
    if isinstance(value, time):
        moment = datetime.combine(date(2000, 1, 1), value)
        return [(moment + timedelta(seconds=step)).time() for step in (1, -1)]
    return [f"{value}x"]


def changed(data, keys, value):
    table = data = copy.deepcopy(data)
    for key in keys[:-1]:
        table = table[key]
    if value is LEFT_OUT:
        del table[keys[-1]]
    else:
        table[keys[-1]] = value
    return data


def mutants():
    for name in files.shipped("rulebooks"):
        path = files.locate("rulebooks", name)
        data, original = files.read_toml(path), rulebook.load_rulebook(name)
        for keys, value in leaves(data):
            if keys == ("title",):
                continue
            for other in [*neighbours(value), LEFT_OUT]:
                mutated = changed(data, keys, other)
                with suppress(UserError):
                    if files.convert(mutated, rulebook.Rulebook, name) == original:
                        continue  # it stated a default
                label = f"{name}: {'.'.join(map(str, keys))} = {value}  ->  {other}"
                yield RulebookMutant(label, "rulebooks", path, mutated)
