"""Mutants of the rules' code. mutmut makes them; each is put in place of its function's code."""

import __future__

import importlib
import inspect
from collections import Counter
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import libcst as cst
from mutmut.configuration import config
from mutmut.mutation.file_mutation import create_mutations

from tests.support.needs import ROOT


def files():
    paths = [ROOT / path for path in config().source_paths]
    return [file for path in paths for file in sorted(path.glob("*.py")) or [path]]


@dataclass
class CodeMutant:
    name: str  # stays the same when lines move
    group: str
    path: object
    tree: cst.Module
    owner: str | None  # a method's class
    mutation: object

    def function(self):
        found = importlib.import_module(".".join(self.path.relative_to(ROOT).with_suffix("").parts))
        for name in filter(
            None, [self.owner, self.mutation.contained_by_top_level_function.name.value]
        ):
            found = inspect.getattr_static(found, name)
        return inspect.unwrap(found)

    @property
    def place(self):
        return f"{self.path.relative_to(ROOT)}:{self.mutation.source_span.start_line}"

    def tests(self, tests_by_line):
        """Those that run its lines or, where these are no statement's, its function."""
        span = self.mutation.source_span
        runnable = {line for _, _, line in self.function().__code__.co_lines()}
        lines = set(range(span.start_line, span.end_line + 1))
        lines = lines if lines & runnable else lines | runnable
        return {test for line in lines for test in tests_by_line.get((str(self.path), line), ())}

    @contextmanager
    def in_place(self):
        mutation, function = self.mutation, self.function()
        changed = mutation.contained_by_top_level_function.deep_replace(
            mutation.original_node, mutation.mutated_node
        )
        source = self.tree.code_for_node(changed.with_changes(decorators=[]))
        made = {}
        flags = __future__.annotations.compiler_flag
        exec(compile(source, "mutant", "exec", flags), function.__globals__, made)
        with ExitStack() as stack:
            for part in ("__code__", "__defaults__", "__kwdefaults__"):
                stack.callback(setattr, function, part, getattr(function, part))
                setattr(function, part, getattr(made[changed.name.value], part))
            yield


def is_wording(node):
    return isinstance(node, cst.SimpleString) and " " in node.value


def difference(tree, mutation):
    old, new = (
        " ".join(tree.code_for_node(node).split())
        for node in (mutation.original_node, mutation.mutated_node)
    )
    return f"{old}  ->  {new}"


def mutants():
    for path in files():
        tree, mutations, _, _ = create_mutations(str(path), path.read_text())
        owners = {
            method: statement.name.value
            for statement in tree.body
            if isinstance(statement, cst.ClassDef)
            for method in statement.body.body
        }
        repeats = Counter()
        for mutation in mutations:
            function = mutation.contained_by_top_level_function
            if not isinstance(function, cst.FunctionDef) or is_wording(mutation.original_node):
                continue
            owner = owners.get(function)
            group = ".".join(filter(None, [path.stem, owner, function.name.value]))
            name = f"{group}: {difference(tree, mutation)}"
            repeats[name] += 1
            yield CodeMutant(f"{name} #{repeats[name]}", group, path, tree, owner, mutation)
