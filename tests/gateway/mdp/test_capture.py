"""`run --pcap`, read by dpkt and sbedecoder. `make mdp-day` does so for a whole day."""

import gzip
import os
from collections import Counter
from itertools import chain

import dpkt
import pytest
from mdp.orderbook import PacketProcessor
from mdp.secdef import SecDef
from sbedecoder import MDPMessageFactory, MDPSchema, SBEParser

from exchange.engine import Engine
from exchange.model import events as ev
from exchange.model.times import SECOND, parse_time
from exchange.simulation.scenario import load_scenario
from exchange.simulation.simulation import Simulation
from gateway.globex import security_of
from gateway.mdp.capture import capturing
from gateway.mdp.client_config import client_files
from gateway.settings.mdp import MdpSettings
from tests.support import mdp_schema
from tests.support.mdp import assert_agree
from tests.support.mdp_channel import Channel
from tests.support.mdp_handler import FEEDS
from tests.support.needs import shared
from tests.support.server import limitdown

WHOLE_DAY = bool(os.environ.get("MDP_WHOLE_DAY"))
QUIET = """
start = 2020-03-09T09:00:00
end = 2020-03-09T09:01:10
crowd = "none"
[controls]
options = false
"""


def capture(path, scenario, end, address=None):
    simulation, trades = Simulation(scenario), []
    simulation.listeners.append(
        lambda step: trades.extend(each for each in step.events if type(each) is ev.Trade)
    )
    with capturing(path, MdpSettings(address)) as writer:
        writer.attach(simulation)
        simulation.advance_to(end)
    return simulation.engine, trades


def frames(path):
    """Each one's time, feed and payload, once its checksums have been checked."""
    with path.open("rb") as file:
        for time, frame in dpkt.pcap.Reader(file):
            ip = dpkt.ethernet.Ethernet(frame).data
            assert dpkt.in_cksum(frame[14:34]) == 0 and ip.len == len(frame) - 14
            pseudo_header = ip.src + ip.dst + b"\0\x11" + frame[38:40]
            assert dpkt.in_cksum(pseudo_header + frame[34:]) == 0 and ip.data.sum
            yield int(time * SECOND), FEEDS[ip.data.dport - 14342], ip.data.data


def theirs(message):
    """Every value that sbedecoder reads, and the raw ones that can be compared."""
    found = Counter()
    entries = (entry for group in message.groups for entry in group.repeating_groups)
    for block in chain([message], entries):  # each entry is good only until the next
        for field in block.fields:
            value = field.value
            if field.original_name in ("SecurityID", "RptSeq", "OrderID", "MDEntrySize", "Symbol"):
                found[field.original_name, value] += 1
            elif field.original_name == "MDEntryPx":
                found["MDEntryPx", value if value is None else round(value * 100)] += 1
    return found


def ours(message):
    found = Counter()
    groups = (each for each in message.values() if isinstance(each, list))
    for block in (message, *(entry for group in groups for entry in group)):
        for name in block.keys() & {"SecurityID", "RptSeq", "OrderID", "MDEntrySize", "Symbol"}:
            found[name, block[name]] += 1
        if "MDEntryPx" in block:
            found["MDEntryPx", block["MDEntryPx"] and block["MDEntryPx"] // 10**7] += 1
    return found


def their_book_builder(scenario, path):
    """sbedecoder's own, which takes each book's depth from our secdef.dat."""
    files = client_files(Engine(scenario.setup), MdpSettings("127.0.0.1:14342"), "127.0.0.1")
    path.write_bytes(gzip.compress(files["secdef.dat"], 1))
    definitions = SecDef()
    definitions.load(path)
    return PacketProcessor(None, definitions)


@pytest.mark.timeout(3600 if WHOLE_DAY else 240)
def test_sbedecoder_reads_9_march_and_a_reader_ends_with_the_engines_books(tmp_path):
    scenario = load_scenario("2020-03-09")
    end = parse_time("2020-03-09T17:01" if WHOLE_DAY else "2020-03-09T08:30:03")
    engine, trades = capture(tmp_path / "day.pcap", scenario, end)
    schema = MDPSchema()
    schema.parse(str(shared(mdp_schema.SCHEMA)))
    parser, templates = SBEParser(MDPMessageFactory(schema)), Counter()
    builder = their_book_builder(scenario, tmp_path / "secdef.dat.gz")
    channels, last_time, last_a = {342: Channel(10), 343: Channel(3)}, 0, None
    for time, (channel, feed, copy), packet in frames(tmp_path / "day.pcap"):
        assert last_time <= time == int.from_bytes(packet[4:12], "little")
        if copy == "B":
            assert packet == last_a
            continue
        last_time, last_a = time, packet
        channels[channel].receive(feed, packet)
        if WHOLE_DAY or feed != "N" or templates[55] < 50:
            messages = mdp_schema.decode(packet)[2]
            for message, expected in zip(parser.parse(packet, 12), messages, strict=True):
                assert theirs(message) == ours(expected)
                templates[message.message_id] += 1
                if message.message_id == 46:  # it knows this one by its older number
                    builder.handle_incremental_refresh_book(0, 0, 0, message)
    assert templates.keys() == {4, 12, 30, 37, *range(46, 57)}
    orders = assert_agree(channels, engine)
    assert engine.security_id("YMH0") in builder.base_orderbooks
    for book in filter(None, builder.base_orderbooks.values()):
        depth = engine.depth(book.description, book.levels)
        scale = security_of(engine.instrument(book.description)).scale / 10**9
        for built, levels in ((book.bids, depth.bids), (book.offers, depth.asks)):
            found = [(round(e.price / scale), e.size, e.num_orders) for e in built if e.size]
            assert found == [(each.price, each.quantity, each.orders) for each in levels]
    public = channels[342].trades + channels[343].trades
    assert sum(each.quantity for each in public) == sum(each.quantity for each in trades) > 0
    assert channels[342].confirmed > 100 and not channels[342].restored
    print(f"{templates.total()} messages, {len(public)} public trades, {orders} orders at the end")


def test_the_command_writes_the_same_file_as_another_run_and_heartbeats_fill_idle_time(tmp_path):
    (tmp_path / "quiet.toml").write_text(QUIET)
    group = "239.255.0.7:14342"  # only written to the file
    ended = limitdown("run", tmp_path / "quiet.toml", "--pcap", tmp_path / "a.pcap", "--mdp", group)
    assert ended.returncode == 0, ended.stderr
    scenario = load_scenario(tmp_path / "quiet.toml")
    capture(tmp_path / "b.pcap", scenario, scenario.end, group)
    data = (tmp_path / "a.pcap").read_bytes()
    assert data == (tmp_path / "b.pcap").read_bytes()
    assert data[40:46].hex() == "01005e7f0007"
    beats = [
        (time - scenario.setup.start) // SECOND
        for time, feed, packet in frames(tmp_path / "a.pcap")
        if feed == (342, "I", "A") and mdp_schema.decode(packet)[2][0]["template"] == 12
    ]
    assert beats == [30, 60]


@pytest.mark.parametrize(
    ("fault", "on_a", "on_b"),
    [
        ('action = "drop"', [2], [2]),
        ('action = "drop"\ncopy = "B"\ncount = 2', [1, 2], []),
        ('action = "duplicate"\ncopy = "A"', [1, 1, 2], [1, 2]),
        ('action = "reorder"', [2, 1], [2, 1]),
        ('action = "drop"\nchannel = 343', [1, 2], [1, 2]),
        ('action = "drop"\nfeed = "snapshot"', [1, 2], [1, 2]),
    ],
)
def test_a_scenarios_faults_are_in_the_capture(tmp_path, fault, on_a, on_b):
    text = f'{QUIET}[[event]]\nat = 09:00:10\ntype = "feed_fault"\n{fault}\n'
    (tmp_path / "faulty.toml").write_text(text)
    scenario = load_scenario(tmp_path / "faulty.toml")
    capture(tmp_path / "a.pcap", scenario, scenario.end)
    numbers, first = {"A": [], "B": []}, 0
    for time, (*feed, copy), packet in frames(tmp_path / "a.pcap"):
        number = int.from_bytes(packet[:4], "little")
        if feed == [342, "I"] and time == scenario.setup.start:
            first = number
        elif feed == [342, "I"]:
            numbers[copy].append(number - first)
    assert numbers == {"A": on_a, "B": on_b}
