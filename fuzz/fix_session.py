"""Fuzzes whole sessions, through QuickFIX and the engine, with no socket:

    python -m fuzz.fix_session -max_total_time=120

Each input is a Logon and a few messages, each a sound one with some fields changed. Nothing may
be logged as an error, and all that the venue sends must pass its own dictionary.
"""

import asyncio
import itertools
import logging
import sys
import tempfile
from pathlib import Path

import atheris
import quickfix

from exchange.runtime.sequencer import Sequencer
from exchange.simulation.scenario import scenario_from

with atheris.instrument_imports(include=["gateway.fix"]):
    from gateway.fix.dictionary import FILES, dictionaries
    from gateway.fix.framing import Framer
    from gateway.fix.message import Message, frame, timestamp
    from gateway.fix.protocol.table import DIALECTS, FIELDS
    from gateway.fix.session.connection import Connection
    from gateway.fix.venue import Venue
    from gateway.settings.fix import FixSettings

ORDER = "55=YMH0|107=YMH0|54=1|38=2|40=2|44=25000"
SOUND = [
    *[f"D|11=a|{ORDER}", f"D|11=b|{ORDER}".replace("54=1", "54=2"), f"G|11=c|41=a|{ORDER}"],
    *["F|11=d|41=a|37=1", "H|11=a|37=1", "AF|584=m|585=7", "q|11=e|530=7", "CA|11=f|1373=3|1374=7"],
    *["e|324=s|55=YMH0|263=1", "g|335=g|263=1", "x|320=x|559=0|55=YM", "c|320=c|321=0|55=YMH0"],
    *["V|262=v|263=1|264=1|267=1|269=0|146=1|55=YMH0", "AN|710=p|724=0", "j|372=8|380=0"],
    *["AL|710=n|709=1|712=1|55=OYMH0 C25000|702=1|703=EX|704=1", "0", "1|112=t", "2|7=1|16=0"],
    *["3|45=1", "4|123=Y|36=9", "5|58=too low, expecting 9", "A|98=0|108=30|141=Y", "n"],
]
WORDS = b"|0|1|2|3|4|6|7|9|10|-1|.5|1.|Y|N|K|A|C9|YM|YMH0-YMM0|YMTH0|OYMH0 C25000|20200320|a".split(
    b"|"
)
WORDS += [b"9" * size for size in (9, 10, 18, 19, 30, 5000)] + [b"\xff", b"\xc2\xb2", b"\n", b"\0"]
WORDS += [b"20200309-14:00:00", b"99999999-99:99:99", b"00000101-00:00:00.000000000"]
TAGS = [*FIELDS, 0, -1, 90, 91, 212, 213, 354, 355, 627, 628]


class Wire(asyncio.Transport):
    def __init__(self) -> None:
        super().__init__({"peername": ("127.0.0.1", 0)})
        self.written, self.closed = b"", False

    def write(self, data: bytes) -> None:
        self.written += data

    def close(self) -> None:
        self.closed = True

    abort = close

    def is_closing(self) -> bool:
        return self.closed

    def can_write_eof(self) -> bool:
        return False

    def get_write_buffer_size(self) -> int:
        return 0

    def pause_reading(self) -> None:
        pass

    resume_reading = pause_reading


class Errors(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.seen: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.seen.append(self.format(record))


def spoiled(source, dialect, name: str, seq: int, sound: str) -> bytes:
    kind, *body = sound.split("|")
    head = [f"35={kind}", f"34={seq}", f"49={name}", f"52={timestamp()}", f"56={dialect.comp_id}"]
    fields = [field.encode() for field in head + body]
    # A bad header or Logon ends the session, so those are spoiled only now and then.
    anywhere = source.ConsumeIntInRange(0, 11) == 11
    for _ in range(source.ConsumeIntInRange(0, 2) if anywhere or seq > 1 else 0):
        last = len(fields) - 1
        place = source.ConsumeIntInRange(0 if anywhere else min(len(head), last), last)
        action = source.ConsumeIntInRange(0, 4)
        value = source.PickValueInList(WORDS) if source.ConsumeBool() else source.ConsumeBytes(4)
        if action == 0 and place:
            del fields[place]
        elif action <= 2:
            fields[place] = fields[place].partition(b"=")[0] + b"=" + value
        else:
            field = b"%d=%s" % (source.PickValueInList(TAGS), value)
            fields.insert(place + 1 if action == 3 else len(fields), field)
    return frame(dialect.begin_string, b"\x01".join(fields) + b"\x01")


async def converse(data: bytes) -> None:
    source, name = atheris.FuzzedDataProvider(data), f"F{next(names)}"
    dialect = source.PickValueInList(list(DIALECTS.values()))
    connection, wire, sent = Connection(venue._acceptor, {}), Wire(), []
    connection.connection_made(wire)
    sound = "A|98=0|108=30|1137=9"
    for seq in range(1, 9):
        sent.append(spoiled(source, dialect, name, seq, sound))
        connection.data_received(sent[-1])
        await asyncio.sleep(0)
        sound = source.PickValueInList(SOUND)
    connection.connection_lost(None)
    await asyncio.sleep(0)
    story = "\n".join([*[str(Message(raw))[:300] for raw in sent], *errors.seen])
    assert not errors.seen, story
    for raw in Framer().feed(wire.written):
        assert isinstance(raw, bytes), story
        if Message(raw).type != "5":  # a refusal is addressed however the Logon was
            transport, application = books[dialect.name][0], books[dialect.name][-1]
            if Message(raw).type in "01234A":
                application = transport
            try:
                parsed = quickfix.Message(raw.decode(), transport, application, True)
                quickfix.DataDictionary.validate(parsed, transport, application)
            except Exception as error:
                raise AssertionError(f"{story}\n{error!r} in {Message(raw)}") from None
    if len(sequencer.engine.orders()) > 100:
        await sequencer.load(sequencer.scenario)


async def start() -> tuple[Sequencer, Venue]:
    prior = {"index": {"DJIA": 25000, "SPX": 2900}}
    data = {"start": "2020-03-09T09:00:00", "crowd": "none", "prior": prior}
    sequencer = Sequencer(scenario_from(data, "fuzz"), speed=0)
    venue = Venue(sequencer, FixSettings(max_sessions=20), "127.0.0.1", 0)
    await sequencer.start()
    await venue.start()
    return sequencer, venue


def read_dictionaries() -> dict[str, list]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in dictionaries().items():
            Path(folder, name).write_text(text)
        return {
            dialect: [quickfix.DataDictionary(str(Path(folder, name))) for name in files]
            for dialect, files in FILES.items()
        }


if __name__ == "__main__":
    names, errors, books = itertools.count(), Errors(), read_dictionaries()
    logging.getLogger().addHandler(errors)
    loop = asyncio.new_event_loop()
    sequencer, venue = loop.run_until_complete(start())
    atheris.Setup(
        [*sys.argv, "-len_control=0", "-max_len=256"],
        lambda data: loop.run_until_complete(converse(data)),
    )
    atheris.Fuzz()
