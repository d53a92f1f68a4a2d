"""OpenAPI schemas of structs as they cross the wire, which is not how msgspec would write them:

an array-like event is an object, a price or a decimal is a number, and a time is text.
"""

from typing import Any

from fastapi import FastAPI
from msgspec import NODEFAULT, inspect

from exchange.model.plain import plain
from exchange.model.terms import Reason

Schema = dict[str, Any]

_UNITS: dict[str, Schema] = {
    "price": {"type": "number", "description": "index points"},
    "money": {"type": "number", "description": "dollars"},
    "time": {"type": "string", "format": "date-time"},
}
_SIMPLE: dict[type, Schema] = {
    inspect.NoneType: {"type": "null"},
    inspect.BoolType: {"type": "boolean"},
    inspect.IntType: {"type": "integer"},
    inspect.FloatType: {"type": "number"},
    inspect.DecimalType: {"type": "number"},
    inspect.StrType: {"type": "string"},
    inspect.DateType: {"type": "string", "format": "date"},
}


def schema(shape: Any) -> Schema:
    return _schema(inspect.type_info(shape))


def describe_errors(app: FastAPI) -> None:
    """Put our one error body in the place of FastAPI's 422, which we never send."""
    generate = app.openapi
    error = {
        "description": "An error: its code is stable, and its text names the cause",
        "content": {"application/json": {"schema": schema(Reason)}},
    }

    def openapi() -> Schema:
        document = generate()
        for path in document["paths"].values():
            for operation in path.values():
                operation["responses"].pop("422", None)
                operation["responses"]["4XX"] = error
        for name in ("HTTPValidationError", "ValidationError"):
            document["components"].get("schemas", {}).pop(name, None)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _schema(kind: inspect.Type) -> Schema:
    match kind:
        case inspect.Metadata():
            extra = kind.extra_json_schema or {}
            return dict(_UNITS.get(extra.get("title", "")) or _schema(kind.type) | extra)
        case inspect.StructType():
            return _struct(kind)
        case inspect.UnionType():
            return {"anyOf": [_schema(each) for each in kind.types]}
        case inspect.LiteralType():
            return {"enum": list(kind.values)}
        case inspect.CollectionType():
            return {"type": "array", "items": _schema(kind.item_type)}
        case inspect.DictType():
            return {"type": "object", "additionalProperties": _schema(kind.value_type)}
    return dict(_SIMPLE.get(type(kind), {}))


def _struct(kind: inspect.StructType) -> Schema:
    properties: Schema = {kind.tag_field: {"const": kind.tag}} if kind.tag_field else {}
    required = [*properties, *(field.encode_name for field in kind.fields if field.required)]
    for field in kind.fields:
        properties[field.encode_name] = _schema(field.type)
        if field.default not in (NODEFAULT, None):
            properties[field.encode_name]["default"] = plain(field.default)
    found = {"type": "object", "title": kind.cls.__name__, "properties": properties}
    if required:
        found["required"] = required
    if kind.cls.__doc__:
        found["description"] = " ".join(kind.cls.__doc__.split())
    return found
