from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.fix.framing import MAX_MESSAGE, Framer, Garbled
from gateway.fix.message import Message, build, repeated, timestamp, without_secrets
from gateway.fix.protocol.names import describe
from gateway.fix.protocol.table import DIALECTS

GOOD = build("FIX.4.4", [(35, "0"), (34, 7), (49, "A"), (52, "20200309-14:00:00"), (56, "B")])


def wire(text):
    return text.replace("|", "\x01").encode("latin-1")


def test_length_and_checksum_agree_with_quickfix():
    import quickfix

    assert quickfix.Message(GOOD.decode(), True).toString().encode() == GOOD


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 3 * len(GOOD)), max_size=8))
def test_messages_come_whole_however_the_stream_is_cut(cuts):
    stream, framer, edges = GOOD * 3, Framer(), [0, *sorted(cuts), 3 * len(GOOD)]
    pieces = [stream[start:end] for start, end in pairwise(edges)]
    assert [item for piece in pieces for item in framer.feed(piece)] == [GOOD] * 3


@pytest.mark.parametrize(
    ("bad", "why"),
    [
        (GOOD[:-4] + b"000\x01", "CheckSum"),
        (GOOD.replace(b"9=41", b"9=30"), "BodyLength"),
        (GOOD.replace(b"9=41", b"9=45"), "BodyLength"),
        (GOOD.replace(b"9=41", b"9=4100"), "BodyLength"),
        (GOOD.replace(b"9=41", b"9=99999999"), "BodyLength"),
        (GOOD.replace(b"9=41", b"9=-41"), "first three"),
        (wire("8=FIX.4.4|35=0|9=5|10=000|"), "first three"),
        (wire("8=FIX.4.4|9=10|34=1|35=0|10=000|"), "first three"),
        (GOOD[:30], "BodyLength"),
        (b"\r\n", "BeginString"),
    ],
)
def test_a_garbled_message_costs_only_itself(bad, why):
    first, second = Framer().feed(bad + GOOD)
    assert (first.raw, first.fatal, second) == (bad, False, GOOD)
    assert why in first.why


def test_the_size_limit_is_exact():
    def sized(size):
        return build("FIX.4.4", [(35, "0"), (58, "x" * (size - 34))])

    assert len(sized(MAX_MESSAGE)) == MAX_MESSAGE
    assert Framer().feed(sized(MAX_MESSAGE)) == [sized(MAX_MESSAGE)]
    assert Framer().feed(sized(MAX_MESSAGE + 1))[0].fatal
    assert Framer().feed(sized(MAX_MESSAGE + 1)[:40])[0].fatal


def test_endless_noise_is_fatal():
    framer = Framer()
    found = [item for _ in range(70) for item in framer.feed(b"x" * 1000)]
    assert any(isinstance(item, Garbled) and item.fatal for item in found)


def test_data_may_hold_a_whole_message():
    raw = build("FIX.4.4", [(35, "D"), (354, len(GOOD)), (355, GOOD.decode()), (11, "x")])
    framer = Framer()
    assert framer.feed(raw[:-10]) + framer.feed(raw[-10:]) == [raw]
    assert (Message(raw)[355], Message(raw)[11], Message(raw).type) == (GOOD.decode(), "x", "D")


def test_reading():
    message = Message(wire("35=W|58=a=b|268=2|269=0|270=1|269=1|270=2|10=000|"))
    assert (message[58], message.all(270), message.flaw) == ("a=b", ["1", "2"], "")
    assert message.groups(269) == [{269: "0", 270: "1"}, {269: "1", 270: "2"}]
    assert Message(wire("35=0|x=1|")).flaw and Message(wire("35=0|34=\xb2|")).seq == 0
    assert [(f.name, f.meaning) for f in describe(wire("35=8|54=2|6000=x|"))] == [
        ("MsgType", "ExecutionReport"),
        ("Side", "Sell"),
        ("6000", ""),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "35=A|554=sesame|10=000|",
        "35=BE|925=sesame|",
        "35=A|95=9|96=a|sesame=|108=30|",
        "35=A|95=3|96=a|sesame|108=30|",
        "junk|554=sesame",
    ],
)
def test_passwords_are_hidden(text):
    hidden = without_secrets(wire(text))
    assert b"sesame" not in hidden and b"=***" in hidden


def test_a_repeat_keeps_its_first_time():
    again = Message(Framer().feed(repeated(GOOD))[0])
    assert (again[43], again[122], again.seq) == ("Y", "20200309-14:00:00", 7)
    assert timestamp(1583764200_999_999_999) == "20200309-14:30:00.999"


def test_text_cannot_add_a_field():
    body = DIALECTS["4.4"].compose("5", {58: "a\x0135=D\nb"})
    assert body == "58=a\\x0135=D\\nb"
