"""Databento's binary files, and the optional packages that read them."""

import io
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from exchange.model.errors import UserError
from exchange.simulation.history.findings import quote

DBN_MARK = b"DBN"
ZSTD_MARK = b"\x28\xb5\x2f\xfd"

_CHUNK = 1 << 16
# Zstandard can grow a byte 32,000-fold, so it is fed little at a time.
_PACKED_CHUNK = 1 << 11


def extra(module: str, name: str = "mbo") -> Any:
    """A module that the extra of this name installs."""
    try:
        return import_module(module)
    except ImportError:
        raise UserError(
            f"reading this file needs the {module.replace('_', '-')} package; "
            f"install it with: pip install 'limitdown[{name}]'"
        ) from None


def unzstd(file: io.BufferedIOBase) -> Iterator[bytes]:
    """Frame after frame. The library's own stream reader takes a cut file for a whole one."""
    zstandard = extra("zstandard")
    frame = None
    try:
        while packed := file.read(_PACKED_CHUNK):
            while packed:
                frame = frame or zstandard.ZstdDecompressor().decompressobj()
                yield frame.decompress(packed)
                packed, frame = (frame.unused_data, None) if frame.eof else (b"", frame)
    except zstandard.ZstdError as error:
        raise UserError(f"its compression is damaged ({error})") from None
    if frame is not None:
        raise UserError("it is cut short: download it again")


def records(path: Path) -> Iterator[Any]:
    """The metadata and then each record, in constant memory."""
    try:
        with path.open("rb") as file:
            packed = file.peek(4).startswith(ZSTD_MARK)
            yield from decode(unzstd(file) if packed else iter(lambda: file.read(_CHUNK), b""))
    except OSError as error:
        raise UserError(str(error.strerror)) from None


def decode(chunks: Iterator[bytes]) -> Iterator[Any]:
    dbn = extra("databento_dbn")
    decoder = dbn.DBNDecoder()
    head = b""
    for chunk in chunks:
        head += chunk[: len(DBN_MARK) - len(head)]
        if not DBN_MARK.startswith(head):
            break
        try:
            decoder.write(chunk)
            decoded = decoder.decode()
        except (dbn.DBNError, ValueError) as error:
            raise UserError(f"it is damaged ({quote(str(error))})") from None
        except BaseException as error:
            if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported
                raise
            raise UserError("it is damaged (a record is too short for its type)") from None
        yield from decoded
    if head != DBN_MARK:
        raise UserError("it is no DBN file; download it from Databento with the encoding DBN")
    if decoder.buffer():
        raise UserError("it is cut short: download it again")


def symbols(metadata: Any) -> dict[int, str]:
    """By instrument ID."""
    return {
        int(interval["symbol"]): symbol
        for symbol, intervals in metadata.mappings.items()
        for interval in intervals
        if interval["symbol"].isdecimal()
    }


def bars_as_text(data: bytes) -> bytes:
    """OHLCV records in the layout of Databento's CSV."""
    found = decode(data[place : place + _CHUNK] for place in range(0, len(data), _CHUNK))
    metadata = next(found)
    if not str(metadata.schema).startswith("ohlcv"):
        advice = "; replay it with --orders" if str(metadata.schema) == "mbo" else ""
        raise UserError(f"it holds Databento's {metadata.schema} records, not bars{advice}")
    names = symbols(metadata)
    text = io.BytesIO()
    text.write(b"ts_event,rtype,open,high,low,close,symbol\n")
    for bar in found:
        if isinstance(bar, extra("databento_dbn").OHLCVMsg):
            symbol = names.get(bar.instrument_id, bar.instrument_id)
            cells = bar.ts_event, int(bar.rtype), bar.open, bar.high, bar.low, bar.close, symbol
            text.write(",".join(map(str, cells)).encode() + b"\n")
    return text.getvalue()
