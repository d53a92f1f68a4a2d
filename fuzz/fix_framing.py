"""Fuzzes the framer and the field reader: python -m fuzz.fix_framing -max_total_time=60"""

import sys

import atheris

with atheris.instrument_imports(include=["gateway.fix"]):
    from gateway.fix.framing import Framer, Garbled
    from gateway.fix.message import Message, build, frame, without_secrets
    from gateway.fix.protocol.names import describe

GOOD = build("FIX.4.4", [(35, "0"), (34, 1)])


def one(data: bytes) -> None:
    step, data = 1 + (data[0] if data else 0), data[1:]
    for stream in (
        data,
        b"8=FIX.4.4\x019=" + data,
        frame("FIX.4.4", b"35=" + data + b"\x01") + GOOD,
    ):
        framer = Framer()
        found = [
            item
            for start in range(0, len(stream), step)
            for item in framer.feed(stream[start : start + step])
        ]
        raws = [item.raw if isinstance(item, Garbled) else item for item in found]
        if not any(isinstance(item, Garbled) and item.fatal for item in found):
            assert stream.startswith(b"".join(raws)), "bytes were lost or made up"
        for item, raw in zip(found, raws, strict=True):
            if item is raw:
                assert int(raw[-4:-1]) == sum(raw[:-7]) % 256
            message = Message(raw)
            assert str(message).isprintable() and message.seq >= 0
            assert all(field.value.isprintable() for field in describe(raw))
            assert set(Message(without_secrets(raw)).all(554)) <= {"***"}
            if message.plain:
                assert "".join(f"{t}={v}\x01" for t, v in message.fields).encode() == raw


if __name__ == "__main__":
    atheris.Setup(sys.argv, one)
    atheris.Fuzz()
