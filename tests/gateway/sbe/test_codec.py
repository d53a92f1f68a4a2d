"""The codecs, on recorded bytes and on damaged ones."""

import json
import random
import struct
from decimal import Decimal

import pytest

from gateway.ilink.layouts import ILINK, decode_frame, encode_frame, framed
from gateway.mdp.layouts import MDP, decode_packet
from gateway.sbe.block import SbeError
from tests.support.needs import shared


def recorded(name):
    lines = shared(f"data/globex/{name}.jsonl").read_text().splitlines()
    return [(row, bytes.fromhex(row["hex"])) for row in map(json.loads, lines)]


def test_a_real_clients_frames_are_read_and_written_back_the_same():
    for row, frame in recorded("ilink3-client-frames"):
        message = decode_frame(frame)
        assert (message.template, message.version) == (row["template"], 9)
        assert not list(message.layout.faults(message.values))
        if message.template == 514:  # its null ExecutionMode is the digit 0, and ours is NUL
            frame = frame[:124] + b"\0" + frame[125:]
        assert encode_frame(message.template, message.values) == frame
        if "signature" in row:
            assert message["HMACSignature"].hex() == row["signature"]
            signed = [
                str(message[name]) for name in ("RequestTimestamp", "UUID", "Session", "Firm")
            ]
            assert signed == row["canonical"].split("\n")[:4]


def test_a_real_order_reads_as_it_was_entered():
    order = decode_frame(recorded("ilink3-client-frames")[2][1])
    assert (order["Price"], order["OrderQty"], order["SecurityID"]) == (48001 * 10**9, 1, 42)
    assert (order["ClOrdID"], order["OrdType"], order["Location"]) == ("c1", "2", "US,IL")
    assert order["StopPx"] is None


def test_cmes_own_messages_of_an_older_version_are_read():
    found = {row["templates"][0]: data for row, data in recorded("ilink3-messages")}
    status, sequence = decode_frame(found[532]), decode_frame(found[506])
    assert (status["Text"], status["OrdStatus"]) == ("Order Status Not Found", "U")
    assert (status["UUID"], sequence["NextSeqNo"]) == (sequence["UUID"], 3)
    assert encode_frame(532, status.values, 5) == found[532]


def test_real_packets_are_read_and_written_back_the_same():
    seen = set()
    for row, packet in recorded("mdp3-packets"):
        messages = decode_packet(packet)[2]
        assert [m.template for m in messages] == [t for t in row["templates"] if t in MDP.templates]
        for message in messages:
            assert MDP.encode(message.template, message.values, message.version) in packet
            seen.add(message.template)
    assert seen == {30, 37, 46, 47, 48}


def test_a_real_trade_summarys_orders_add_up_to_twice_its_size():
    packet = next(data for row, data in recorded("mdp3-packets") if row["templates"][0] == 48)
    summary = decode_packet(packet)[2][0]
    [entry], orders = summary["NoMDEntries"], summary["NoOrderIDEntries"]
    assert len(orders) == entry["NumberOfOrders"]
    assert sum(each["LastQty"] for each in orders) == 2 * entry["MDEntrySize"]


def test_a_longer_block_of_a_later_version_is_read():
    values = {"PartyDetailsListReqID": 7, "NoPartyDetails": [{"PartyDetailID": "ME"}]}
    message = ILINK.encode(518, values)
    later = struct.pack("<4H", 150, 518, 8, 12) + message[8:155] + b"new" + message[155:]
    assert ILINK.decode(later).values == ILINK.decode(message).values


def test_a_shorter_block_has_nulls_but_never_lacks_a_required_field():
    body = ILINK.encode(514, {"ClOrdID": "A", "DiscretionPrice": 5})[8:]
    short = ILINK.decode(struct.pack("<4H", 120, 514, 8, 9) + body[:120])
    assert (short["ClOrdID"], short["DiscretionPrice"]) == ("A", None)
    with pytest.raises(SbeError, match="needs 132 bytes, and has 40"):
        ILINK.decode(struct.pack("<4H", 40, 514, 8, 9) + body[:40])


def test_credentials_may_be_left_out():
    assert decode_frame(framed(ILINK.encode(500, {"UUID": 3})[:-2]))["UUID"] == 3


def test_decimals_and_months_keep_their_parts():
    fill = ILINK.decode(ILINK.encode(527, {"Volatility": Decimal("-0.250")}))
    assert (str(fill["Volatility"]), fill["OptionDelta"]) == ("-0.250", None)
    month = MDP.encode(54, {"MaturityMonthYear": (2020, 3, None, None)})
    assert b"\xe4\x07\x03\xff\xff" in month
    assert MDP.decode(month)["MaturityMonthYear"] == (2020, 3, None, None)


def test_text_that_does_not_fit_is_not_cut_short():
    with pytest.raises(ValueError, match="ClOrdID holds 20 bytes"):
        ILINK.encode(514, {"ClOrdID": "x" * 21})


def test_faults_name_missing_fields_and_unknown_enums():
    order = decode_frame(recorded("ilink3-client-frames")[2][1])
    faults = order.layout.faults(order.values | {"SenderID": None, "Side": 9})
    assert [(field.tag, why) for field, why in faults] == [(54, "enum"), (5392, "missing")]


@pytest.mark.parametrize("version", [8, 9])
def test_the_flat_writer_and_reader_agree_with_the_general_codec(version):
    block = ILINK.layout(525, version).block
    data = block.writer("ClOrdID SeqNum UUID LastPx", Location="US,IL")(b"A1", 4, 99, -25)
    values = {"ClOrdID": "A1", "SeqNum": 4, "UUID": 99, "LastPx": -25, "Location": "US,IL"}
    assert data == block.encode(values)
    assert block.reader("UUID LastPx")(data, 0) == (99, -25)


def test_damaged_bytes_raise_nothing_but_an_sbe_error():
    chance, problems = random.Random(17), set()
    samples = [(decode_frame, data) for _, data in recorded("ilink3-client-frames")]
    samples += [(decode_packet, data) for _, data in recorded("mdp3-packets")]
    for _ in range(5000):
        decode, data = chance.choice(samples)
        data = bytearray(data[: chance.randrange(1, len(data))] if chance.random() < 0.2 else data)
        for _ in range(3):
            data[chance.randrange(min(len(data), 40))] = chance.randrange(256)
        try:
            decode(bytes(data))
        except SbeError as error:
            problems.add(error.problem)
    assert problems == {"frame", "schema", "template", "length", "group"}
