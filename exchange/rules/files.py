"""Reading TOML into typed structs, with errors that name the file, the key and what is allowed."""

import codecs
import difflib
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect
from msgspec.structs import astuple

from exchange.model.errors import UserError
from exchange.model.input_files import open_input

T = TypeVar("T")

MAX_FILE_BYTES = 16 * 1024 * 1024
_MOST_DIGITS = 100

# Keys that set a limit. People write a vast number there to have none, so it is cut to fit.
_LIMIT_KEY = re.compile(
    r"max_\w+|(price_)?(max|min)|tolerance|throttle|transcript_length|requests_per_second"
    r"|position_limit|reportable|largest_order|widest_quote_ticks"
)
_NO_LIMIT = 2**63 - 1

# The parser's time and memory go with the square of a dotted key's length.
_MOST_KEY_PARTS = _DEEPEST = 32
_KEY_PART = r"""\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(f"(?:{_KEY_PART}){{{_MOST_KEY_PARTS}}}")

# A wheel carries config/ inside the package; a checkout has it beside the package.
_PACKAGE = Path(__file__).resolve().parent.parent
CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shipped(folder: str) -> list[str]:
    """The names of the files in config/<folder>."""
    return sorted(path.stem for path in (CONFIG / folder).glob("*.toml"))


def locate(folder: str, name: str | Path) -> Path:
    """A shipped file by its name, or a user's file by its path."""
    names = shipped(folder)
    if str(name) in names:
        return CONFIG / folder / f"{name}.toml"
    if Path(name).expanduser().exists():
        return Path(name).expanduser()
    raise UserError(f"{name} is no file, and none of the shipped {folder}: {', '.join(names)}")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with open_input(path) as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    return parse_toml(data, str(path))


def parse_toml(data: bytes, source: str) -> dict[str, Any]:
    """A TOML file's table, in which numbers with a point are exact decimals."""
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"{source}: larger than {MAX_FILE_BYTES // 2**20} MiB")
    text = _text(data, source)
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise UserError(f"{source}: line {line} has a key of more than {_MOST_KEY_PARTS} parts")
    try:
        table = tomllib.loads(text, parse_float=Decimal)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"{source}: not valid TOML: {error}") from None
    except (ValueError, ArithmeticError):
        raise UserError(f"{source}: a number in it is too large") from None
    if _depth(table) > _DEEPEST:
        raise UserError(f"{source}: its tables and lists are nested more than {_DEEPEST} deep")
    _cut_limits(table)
    return table


def load(path: Path, shape: type[T]) -> T:
    return convert(read_toml(path), shape, str(path))


def convert(data: Any, shape: type[T], source: str) -> T:
    """Check plain data against a type. The source (a file, a route) starts any error."""
    try:
        value = msgspec.convert(data, shape, str_keys=True)
    except msgspec.ValidationError as error:
        raise UserError(f"{source}: {_explain(str(error), data, shape)}") from None
    if problem := _first_number_problem(value):
        raise UserError(f"{source}: {problem.lstrip('.')}")
    return value


def number_problem(number: object, largest: int) -> str | None:
    """Why a number is refused wherever it stands: arithmetic on it would overflow, or take long."""
    if not isinstance(number, int | Decimal):
        return None
    if isinstance(number, Decimal):
        _, digits, exponent = number.as_tuple()
        if not isinstance(exponent, int):
            return f"{number} is not a number that can be used"
        if len(digits) > _MOST_DIGITS or abs(exponent) > _MOST_DIGITS:
            return f"the number is out of range: it has more than {_MOST_DIGITS} digits"
    if -largest <= number <= largest:
        return None
    most = "64 bits" if largest >= 2**63 else f"{largest:,}"
    return f"the number is out of range: the most is {most}"


def _first_number_problem(value: object) -> str | None:
    """With the keys that lead to it. A setting of its own may have a narrower range."""
    if isinstance(value, msgspec.Struct):
        value = dict(zip(value.__struct_encode_fields__, astuple(value), strict=True))
    if isinstance(value, dict):
        for key, item in value.items():
            if problem := _first_number_problem(key) or _first_number_problem(item):
                return f".{key}{problem}"
    elif isinstance(value, list | tuple):
        for place, item in enumerate(value):
            if problem := _first_number_problem(item):
                return f"[{place}]{problem}"
    elif isinstance(value, Decimal) and not value.is_finite():
        return None  # each reader refuses it, with the range that it allows
    elif isinstance(value, int | Decimal) and (
        problem := number_problem(value, 2**64 - 1 if value > 0 else 2**63)  # as the journal stores
    ):
        return f": {problem}"
    return None


def _depth(table: dict[str, Any]) -> int:
    depth = 0
    level: list[Any] = [table]
    while level:
        inner = (v for each in level for v in (each.values() if isinstance(each, dict) else each))
        depth, level = depth + 1, [each for each in inner if isinstance(each, dict | list)]
    return depth


def _cut_limits(table: dict[str, Any]) -> None:
    for key, value in table.items():
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                _cut_limits(inner)
        is_number = isinstance(value, int) or (isinstance(value, Decimal) and value.is_finite())
        if is_number and not -_NO_LIMIT <= value <= _NO_LIMIT and _LIMIT_KEY.fullmatch(key):
            table[key] = type(value)(_NO_LIMIT if value > 0 else -_NO_LIMIT)


def _text(data: bytes, source: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _legacy_text(data, source)
    # An upload is read on a thread, but a search of megabytes would stop all the others.
    text = (
        re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n") if "\r" in text else text
    ).rstrip("\x1a\0")
    if "\xa0" not in text:
        return text
    # Text pasted from a page is indented with no-break spaces.
    return re.sub(r"(?m)^[ \t\xa0]+", lambda m: m[0].replace("\xa0", " "), text)


def _legacy_text(data: bytes, source: str) -> str:
    """Decode a file in an unknown code page, if only its comments depend on that."""
    text = data.decode("utf-8", "replace")
    for number, line in enumerate(text.splitlines(), 1):
        before, found, _ = line.partition("\ufffd")
        if found and "#" not in re.sub(r'"[^"]*("|$)|\'[^\']*(\'|$)', "", before):
            raise UserError(f"{source}: line {number} is not UTF-8; save the file as UTF-8")
    return text


def _explain(message: str, data: Any, shape: Any) -> str:
    problem, _, where = message.partition(" - at `$")
    where = where.rstrip("`")
    # A quoted key may be megabytes long.
    problem = re.sub(r"(?<!\S)([`'][^`']{100})[^`']+", r"\1...", problem)
    keys = re.findall(r"\.(\w+)|\[(\d+|\.\.\.)\]", where)
    expected = _descend(inspect.type_info(shape), data, [name or index for name, index in keys])
    problem = problem.replace("Object contains unknown field", "unknown key")
    problem = problem.replace("Object missing required field", "missing key")
    problem = problem.replace("Invalid enum value", "invalid value").replace(" | null", "")
    problem = re.sub(r"^[A-Z](?=[a-z])", lambda first: first[0].lower(), problem)
    if allowed := _allowed(problem, expected):
        given = re.findall(r"[`']([^`']*)[`']", problem)
        close = difflib.get_close_matches(given[0], allowed, 1) if given else []
        problem += f" (did you mean `{close[0]}`?)" if close else ""
        problem += f"; allowed: {', '.join(allowed)}"
    return f"{where.lstrip('.')}: {problem}" if where else problem


def _descend(kind: inspect.Type, data: Any, keys: list[str]) -> inspect.Type:
    """The type that the data should have had at the end of a path of keys."""
    while isinstance(kind, inspect.Metadata):
        kind = kind.type
    if isinstance(kind, inspect.UnionType):
        choices = [choice for choice in kind.types if not isinstance(choice, inspect.NoneType)]
        tag = data.get("type") if isinstance(data, dict) else None
        tagged = [c for c in choices if isinstance(c, inspect.StructType) and c.tag == tag]
        if tagged or len(choices) == 1:
            return _descend((tagged or choices)[0], data, keys)
        return kind
    if not keys:
        return kind
    key, rest = keys[0], keys[1:]
    if isinstance(kind, inspect.StructType) and isinstance(data, dict):
        for field in kind.fields:
            if field.encode_name == key:
                return _descend(field.type, data.get(key), rest)
    if isinstance(kind, inspect.CollectionType) and key.isdigit():
        return _descend(kind.item_type, data[int(key)], rest)
    if isinstance(kind, inspect.DictType):
        return _descend(kind.value_type, next(iter(data.values()), None), rest)
    return kind


def _allowed(problem: str, kind: inspect.Type) -> list[str]:
    if isinstance(kind, inspect.LiteralType):
        return [str(value) for value in kind.values]
    if isinstance(kind, inspect.UnionType):
        return [str(c.tag) for c in kind.types if isinstance(c, inspect.StructType) and c.tag]
    if isinstance(kind, inspect.StructType) and problem.startswith("unknown key"):
        return [field.encode_name for field in kind.fields]
    return []
