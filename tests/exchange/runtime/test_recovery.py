"""A copy of a live data directory is what kill -9 would leave at that instant."""

import asyncio
import shutil
from decimal import Decimal

import pytest
from msgspec import msgpack
from msgspec.structs import replace

from exchange.model.commands import RegulatoryHalt, SetIndex
from exchange.model.errors import UserError
from exchange.runtime.directory import journal_files, reading
from exchange.runtime.records import frame, frames
from exchange.runtime.replay import replay
from exchange.runtime.sequencer import Sequencer
from exchange.simulation.scenario import load_scenario
from tests.exchange.runtime.markets import at, market, order


class Tally:
    """A durable part that remembers all it hears, in order."""

    def __init__(self, sequencer):
        self.seen = []
        self.sequencer = sequencer
        sequencer.register("tally", self)
        sequencer.subscribe(lambda steps: [self.recover(step) for step in steps])
        sequencer.on_load(lambda: self.note(b"loaded"))

    def note(self, data):
        self.sequencer.note("tally", data)
        self.recover_note(data)

    def snapshot(self):
        return msgpack.encode(self.seen)

    def restore(self, data):
        self.seen = msgpack.decode(data)

    def recover(self, step):
        self.seen.append(step.context)

    def recover_note(self, data):
        self.seen.append(data)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def last_file(folder):
    return journal_files(folder)[-1].path


async def three_orders(folder):
    async with Sequencer(market(), folder, speed=0) as sequencer:
        for price in (25000, 25001, 25002):
            await sequencer.execute(order("buy", 1, price))


async def many_files(folder):
    async with Sequencer(market(), folder, speed=0, snapshot_bytes=1) as sequencer:
        while len(journal_files(folder)) < 4:
            for _ in range(200):
                sequencer.submit(order("buy", 1, 25000, time_in_force="fak"))
            await asyncio.sleep(0)
        await sequencer.execute(order("buy", 7, 25000))
        await sequencer.finish_housekeeping()


async def refused(folder, match):
    before = contents(folder)
    with pytest.raises(UserError, match=match):
        async with Sequencer(market(), folder):
            pass
    assert contents(folder) == before


def standing(sequencer):
    engine = sequencer.engine
    return (
        engine.overview(),
        [
            (engine.status(s), engine.book_orders(s), engine.trades(s))
            for s in engine.used_symbols()
        ],
        [engine.account(name) for name in engine.accounts()],
    )


@pytest.mark.parametrize("moment", ["08:24", "08:29:45", "08:34"])
async def test_a_crowded_market_comes_back_as_it_was_and_goes_on_as_it_would(tmp_path, moment):
    live_dir, copy = tmp_path / "live", tmp_path / "copy"
    thin = replace(load_scenario("2020-03-09"), crowd="thin")
    async with Sequencer(thin, live_dir, 0, snapshot_bytes=1) as live:
        await live.execute(order("sell", 3, 24600))
        await live.advance_to(at(moment))
        with reading(live_dir):
            shutil.copytree(live_dir, copy, ignore=shutil.ignore_patterns("*.part"))
        async with Sequencer(market(), copy) as resumed:
            assert (resumed.resumed, resumed.speed, resumed.scenario) == (True, 0, live.scenario)
            assert standing(resumed) == standing(live)
            for each in (live, resumed):
                await each.advance_to(at(moment) + 65 * 10**9)
            assert standing(resumed) == standing(live)
    assert replay(copy).same


async def test_a_halt_ends_on_time_after_a_restart(tmp_path):
    async with Sequencer(market(), tmp_path, speed=0) as sequencer:
        await sequencer.execute(RegulatoryHalt(1))
        await sequencer.advance_to(at("09:07"))
    async with Sequencer(market(), tmp_path) as resumed:
        assert resumed.simulation.now == at("09:07")
        await resumed.advance_to(at("09:14:59"))
        assert resumed.engine.status("YMH0").state != "open"
        await resumed.advance_to(at("09:15"))
        status = resumed.engine.status("YMH0")
        assert (status.state, status.lower_limit) == ("open", 2246500)


async def test_the_stored_speed_holds_unless_another_is_given(tmp_path):
    async with Sequencer(market(), tmp_path) as sequencer:
        sequencer.set_speed(0.5)
    async with Sequencer(market(), tmp_path) as resumed:
        assert resumed.speed == 0.5
    async with Sequencer(market(), tmp_path, speed=0) as resumed:
        assert resumed.speed == 0


async def test_loads_and_rewinds_come_back_with_their_parts(tmp_path):
    sequencer = Sequencer(market(), tmp_path, speed=0)
    tally = Tally(sequencer)
    async with sequencer:
        sequencer.submit(order("buy", 1, 25000), b"first run")
        await sequencer.load(market("08:20"))
        sequencer.submit(order("buy", 2, 25000), b"kept")
        saved = sequencer.simulation.snapshot()
        sequencer.submit(order("buy", 3, 25000), b"undone")
        await sequencer.load(sequencer.scenario, saved)
        tally.note(b"before")
        sequencer.submit(order("buy", 4, 25000), b"last")
        sequencer.flush()
        tally.note(b"after")
    resumed = Sequencer(market(), tmp_path)
    again = Tally(resumed)
    async with resumed:
        assert b" ".join(again.seen) == b"first run loaded kept undone loaded before last after"
        assert [each.quantity for each in resumed.engine.orders()] == [2, 4]
        assert (resumed.run, resumed.simulation.now) == (3, at("08:20"))
    result = replay(tmp_path)
    assert (result.same, result.runs, result.commands) == (True, 3, 4)


async def test_the_last_file_is_enough_to_resume_replay_and_export(tmp_path):
    await many_files(tmp_path)
    for file in journal_files(tmp_path)[:-1]:
        file.path.unlink()
    async with Sequencer(market(), tmp_path) as resumed:
        assert [each.quantity for each in resumed.engine.orders()] == [7]
    assert replay(tmp_path).same


async def test_a_torn_last_write_is_dropped_wherever_it_was_cut(tmp_path):
    await three_orders(tmp_path)
    path = last_file(tmp_path)
    data = path.read_bytes()
    start = [end for _, end in frames(data, path)][-2]
    whole = [data[:cut] for cut in (start + 1, start + 11, start + 12, start + 40, len(data) - 1)]
    for torn in [*whole, data[:start] + bytes(4096)]:
        path.write_bytes(torn)
        (tmp_path / "progress").unlink()  # a write that is torn is never recorded there
        async with Sequencer(market(), tmp_path) as resumed:
            assert len(resumed.engine.orders()) == 2
            await resumed.execute(order("buy", 9, 25000))
        async with Sequencer(market(), tmp_path) as resumed:
            assert [each.quantity for each in resumed.engine.orders()] == [1, 1, 9]


def test_zeroed_sectors_at_the_end_are_a_torn_write_and_elsewhere_damage(tmp_path):
    first, second = frame(b"a" * 100), frame(b"b" * 2000)
    lost_its_end = (first + second)[:1024].ljust(len(first + second), b"\0")
    assert [bytes(payload) for payload, _ in frames(lost_its_end, tmp_path)] == [b"a" * 100]
    with pytest.raises(UserError, match="byte 112"):
        list(frames(lost_its_end + first, tmp_path))


@pytest.mark.parametrize("kept", [0, 5, 3000])
async def test_a_torn_snapshot_gives_way_to_the_file_before_it(tmp_path, kept):
    await three_orders(tmp_path)
    first = last_file(tmp_path)
    first.with_name("00000002.log").write_bytes(first.read_bytes()[:kept])
    async with Sequencer(market(), tmp_path) as resumed:
        assert len(resumed.engine.orders()) == 3
        await resumed.load(market())
    assert replay(tmp_path).runs == 2


async def test_a_changed_byte_anywhere_is_refused_with_nothing_overwritten(tmp_path):
    await three_orders(tmp_path)
    path = last_file(tmp_path)
    data = path.read_bytes()
    ends = [end for _, end in frames(data, path)]
    for start, end in zip([0, *ends], ends, strict=False):
        for place in (start, start + 3, start + 5, start + 9, (start + end) // 2, end - 1):
            path.write_bytes(data[:place] + bytes([data[place] ^ 0x40]) + data[place + 1 :])
            await refused(tmp_path, f"00000001.log is damaged: the record at byte {start} ")


async def test_damage_to_earlier_files_is_refused(tmp_path):
    await many_files(tmp_path)
    second = journal_files(tmp_path)[1].path
    second.write_bytes(second.read_bytes()[:-1])
    await refused(tmp_path, "00000002.log.zst is damaged: it is cut short")
    second.unlink()
    await refused(tmp_path, "00000002.log is missing")


async def test_a_newer_format_or_none_is_refused(tmp_path):
    await three_orders(tmp_path)
    (tmp_path / "format").write_text("limitdown data directory, format 3\n")
    await refused(tmp_path, "has format 3, and this release reads up to format 2")
    (tmp_path / "format").write_text("")
    await refused(tmp_path, "names no format")
    (tmp_path / "format").unlink()
    await refused(tmp_path, "format file cannot be read")


async def test_a_record_of_an_unknown_kind_is_refused(tmp_path):
    await three_orders(tmp_path)
    with last_file(tmp_path).open("ab") as file:
        file.write(frame(msgpack.encode([0, 0, [[0, {"type": "teleport"}, []]], []])))
    await refused(tmp_path, "this release cannot read")


async def test_a_file_is_no_data_directory(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(UserError, match="it is a file"):
        Sequencer(market(), tmp_path / "file")


async def test_what_happened_is_recovered_even_where_the_rules_would_now_differ(tmp_path):
    """A journal in which a trade printed through the limit, as if an older release had let it."""
    scenario = market("08:20")
    async with Sequencer(scenario, tmp_path / "strict", speed=0):
        pass
    lax = market("08:20", rulebook="2021")  # 7% overnight, not 5%
    async with Sequencer(lax, tmp_path / "lax", speed=0) as sequencer:
        await sequencer.execute(SetIndex({"DJIA": Decimal(24400)}))
        for side, owner in (("buy", "ann"), ("sell", "bob")):
            await sequencer.execute(order(side, 2, 25100, owner))
            await sequencer.execute(order(side, 2, 24400, owner))
    data = last_file(tmp_path / "lax").read_bytes()
    _, opening_end = next(frames(data, tmp_path))
    with last_file(tmp_path / "strict").open("ab") as file:
        file.write(data[opening_end:])

    async with Sequencer(scenario, tmp_path / "strict") as resumed:
        assert resumed.engine.status("YMH0").lower_limit == 2453400
        assert [trade.price for trade in resumed.engine.trades("YMH0")] == [2510000, 2440000]
        assert resumed.engine.position("ann", "YMH0") == 4
    difference = replay(tmp_path / "strict").difference
    assert (difference.journalled.price, difference.replayed.reason.code) == (
        2440000,
        "outside_limits",
    )


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [(b"is below the", b"is under the", True), (b"outside_limits", b"outside_prices", False)],
)
async def test_replay_minds_a_reasons_code_and_not_its_words(tmp_path, old, new, same):
    async with Sequencer(market("08:20"), tmp_path, speed=0) as sequencer:
        await sequencer.execute(order("buy", 1, 24400))
    path = last_file(tmp_path)
    records = [bytes(each) for each, _ in frames(path.read_bytes(), path)]
    assert any(old in each for each in records)
    path.write_bytes(b"".join(frame(each.replace(old, new)) for each in records))
    assert replay(tmp_path).same is same


async def test_a_fault_in_the_middle_of_a_step_leaves_a_journal_that_still_opens(tmp_path):
    def fail(_):
        raise RuntimeError("a fault")

    async with Sequencer(market(), tmp_path, speed=0) as sequencer:
        sequencer.simulation.listeners.insert(0, fail)
        with pytest.raises(RuntimeError):
            sequencer.submit(order("buy", 2, 25000))  # rests, but the sequencer never hears of it
        sequencer.simulation.listeners.remove(fail)
        await asyncio.sleep(0)
        await sequencer.execute(order("sell", 1, 25000, "bob"))
    async with Sequencer(market(), tmp_path) as resumed:
        assert [each.remaining for each in resumed.engine.orders()] == [1]


async def test_fsync_comes_between_the_write_and_the_report(tmp_path, monkeypatch):
    calls = []
    async with Sequencer(market(), tmp_path, speed=0, fsync=True) as sequencer:
        monkeypatch.setattr("os.fsync", lambda _: calls.append("fsync"))
        sequencer.subscribe(lambda _: calls.append("report"))
        await sequencer.execute(order("buy", 1, 25000))
        assert calls == ["fsync", "report"]
