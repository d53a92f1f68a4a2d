"""The tags that name an instrument, held to one another. No list of instruments is needed."""

import re
from collections.abc import Iterator

from gateway.fix.message import Message
from gateway.fix.protocol.names import named
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.inspection.values import number, shown

WITH_INSTRUMENT = ("D", "F", "G", "H", "e", "AL")

_MONTHS = "FGHJKMNQUVXZ"
_SYMBOL = re.compile(
    rf"[A-Z0-9]{{2,4}}?(?P<month>[{_MONTHS}])(?P<year>[0-9]{{1,2}})"
    r"(?: (?P<right>[CP])(?P<strike>[0-9.]+))?"
)
_ROOT = re.compile(rf"[A-Z0-9]{{1,4}}(?:[{_MONTHS}][0-9]{{1,2}})?")  # or an option's series
_WEEKLY_ROOT = re.compile(r"[A-Z]{2,3}[1-5]")
_MATURITY = re.compile(r"([0-9]{4})([0-9]{2})(?:([0-9]{2})|w[1-5])?")
_KINDS = {"FUT": "future", "OPT": "option", "OOF": "option", "FOP": "option"}
_CFI_KINDS = {"F": "future", "O": "option"}
_RIGHTS = {"0": "P", "1": "C"}

Statements = dict[int, str]  # what each tag says of one property


def instrument_flaws(message: Message, dialect: str, is_listed: bool) -> Iterator[Flaw]:
    """`is_listed` says that the exchange has found an instrument which fits every tag."""
    if message.type not in WITH_INSTRUMENT:
        return
    if 48 in message and 22 not in message and dialect != "ilink2":
        yield flaw("instrument_incomplete", 22, f"is required with {named(48)}")
    if is_listed:
        return
    symbols = {
        tag: match for tag in (55, 107) if (match := _SYMBOL.fullmatch(message.values.get(tag, "")))
    }
    options = {tag: match for tag, match in symbols.items() if match["right"]}
    kinds, rights = _kinds(message, options), _rights(message, options)
    is_option = set(kinds.values()) == {"option"}
    for statements in (kinds, rights if is_option else {}, _strikes(message, options)):
        yield from _disagreement(message, statements)
    for tag, symbol in symbols.items():
        if not _fits_maturity(symbol, message.values.get(200, ""), is_option):
            yield _contradicts(message, 200, tag)
    if is_option and message.type == "D" and _has_only_a_root(message):
        if not rights:
            yield flaw("instrument_incomplete", 201, "is required to describe an option")
        if not number(message.get(202)):
            yield flaw("instrument_incomplete", 202, "is required to describe an option")


def _kinds(message: Message, options: dict[int, re.Match[str]]) -> Statements:
    said = {
        167: _KINDS.get(message.values.get(167, "")),
        **dict.fromkeys(options, "option"),
        461: _CFI_KINDS.get(message.values.get(461, "")[:1]),
        # Some engines write 201=0 and 202=0 on every order, so those say nothing.
        201: "option" if message.get(201) == "1" else None,
        202: "option" if number(message.get(202)) else None,
    }
    return {tag: kind for tag, kind in said.items() if kind}


def _rights(message: Message, options: dict[int, re.Match[str]]) -> Statements:
    said = {tag: symbol["right"] for tag, symbol in options.items()}
    said |= {461: message.values.get(461, "")[1:2], 201: _RIGHTS.get(message.get(201) or "")}
    return {tag: right for tag, right in said.items() if right in ("C", "P")}


def _strikes(message: Message, options: dict[int, re.Match[str]]) -> Statements:
    """Only the significant digits, as a venue may scale the strike in its symbols."""
    said = {tag: symbol["strike"] for tag, symbol in options.items()}
    said[202] = message.values.get(202, "")
    return {tag: text.replace(".", "").strip("0") for tag, text in said.items() if number(text)}


def _disagreement(message: Message, statements: Statements) -> Iterator[Flaw]:
    tags = list(statements)
    for tag in tags[1:]:
        if statements[tag] != statements[tags[0]]:
            yield _contradicts(message, tag, tags[0])


def _fits_maturity(symbol: re.Match[str], maturity: str, is_option: bool) -> bool:
    given = _MATURITY.fullmatch(maturity)
    if given is None or (is_option and _WEEKLY_ROOT.fullmatch(symbol[0])):
        return True
    months = (int(symbol["year"]) - int(given[1])) * 12
    months += _MONTHS.index(symbol["month"]) + 1 - int(given[2])
    later: int = months % (12 * 10 ** len(symbol["year"]))  # the symbol's month, than tag 200's
    if is_option and not symbol["right"]:  # the symbol may be that of the underlying future
        return later <= 12
    return later <= (2 if given[3] else 0)  # a last day of trading may precede the contract month


def _has_only_a_root(order: Message) -> bool:
    return 48 not in order and all(_ROOT.fullmatch(order[tag]) for tag in (55, 107) if tag in order)


def _contradicts(message: Message, tag: int, other: int) -> Flaw:
    problem = f"is {shown(message[tag])}, but {named(other)} is {shown(message[other])}"
    return flaw("instrument_contradicts", tag, problem)
