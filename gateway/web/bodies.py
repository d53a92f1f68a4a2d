"""JSON in and out. Numbers come in as exact decimals, which FastAPI's own reader would not give."""

import asyncio
import time
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

import msgspec
from fastapi import Request
from fastapi.responses import Response
from starlette.requests import ClientDisconnect

from exchange.model.errors import UserError
from exchange.model.plain import plain
from exchange.rules.files import convert
from gateway.web.errors import ApiError
from gateway.web.schemas import schema

T = TypeVar("T")

LARGEST_NUMBER = 10**15
_TURN_SECONDS = 0.003
_decoder = msgspec.json.Decoder(float_hook=Decimal)


async def read(request: Request, shape: type[T]) -> T:
    return convert(await read_object(request), shape, "request")


async def read_object(request: Request) -> dict[str, Any]:
    """The body as a JSON object, whatever the Content-Type, so that a bare `curl -d` works."""
    body = await read_bytes(request)
    try:
        data = _decoder.decode(body.removeprefix(b"\xef\xbb\xbf") or b"{}")
        if not isinstance(data, dict):
            raise UserError("the body must be a JSON object")
        _check_numbers("", data)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, InvalidOperation) as error:
        raise ApiError(400, "bad_json", f"the body is not valid JSON in UTF-8: {error}") from None
    return data


async def read_bytes(request: Request) -> bytes:
    try:
        return await request.body()
    except ClientDisconnect:
        raise UserError("the connection closed before the body was whole") from None


def _check_numbers(key: str, value: Any) -> None:
    """Refuses a number too large for the journal's 64-bit integers."""
    if isinstance(value, dict):
        for name, item in value.items():
            _check_numbers(name, item)
    elif isinstance(value, list):
        for item in value:
            _check_numbers(key, item)
    elif isinstance(value, int | Decimal) and not -LARGEST_NUMBER <= value <= LARGEST_NUMBER:
        raise UserError(f"request: {key}: the number is out of range")


def reply(value: Any, status: int = 200) -> Response:
    """A JSON response, with prices in points, money in dollars and times in ISO 8601."""
    return Response(msgspec.json.encode(plain(value)), status, media_type="application/json")


async def reply_long(values: Iterable[Any]) -> Response:
    rows = await encode_long(values)
    return Response(msgspec.json.encode(rows), media_type="application/json")


async def encode_long(values: Iterable[Any]) -> list[msgspec.Raw]:
    """A list that may take a while to make. Matching gets its turn every few milliseconds."""
    rows: list[msgspec.Raw] = []
    turn_ends = time.monotonic() + _TURN_SECONDS
    for value in values:
        rows.append(msgspec.Raw(msgspec.json.encode(plain(value))))
        if time.monotonic() > turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.monotonic() + _TURN_SECONDS
    return rows


def documented(*, body: Any = None, reply: Any = None, example: Any = None) -> dict[str, Any]:
    """Keywords for a route's decorator that put these types into the OpenAPI document."""
    extra: dict[str, Any] = {}
    if body is not None:
        media = {"schema": schema(body)} | ({} if example is None else {"example": example})
        extra["requestBody"] = {"required": True, "content": {"application/json": media}}
    if reply is not None:
        extra["responses"] = {"200": {"content": {"application/json": {"schema": schema(reply)}}}}
    return {"openapi_extra": extra, "response_model": None}
