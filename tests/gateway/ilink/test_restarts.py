"""Sessions across stops and kills, with nothing lost or doubled; and their retention."""

import asyncio
import os
import shutil
from random import Random

import pytest

from exchange.model.commands import NewOrder
from exchange.model.errors import UserError
from exchange.model.prices import to_price
from exchange.runtime.sequencer import Sequencer
from tests.support.fix_venue import quiet_market
from tests.support.ilink import (
    NANO,
    IlinkClient,
    RecoveringClient,
    bare_venue,
    ilink_server,
    party_details,
)
from tests.support.server import Served

KILLS = int(os.environ.get("ILINK_KILLS", "1"))
YMH0 = Sequencer(quiet_market()).engine.security_id("YMH0")


def stored(folder):
    return Sequencer(quiet_market(), folder, speed=0)


def order(client, side, price, party=0):
    if not party:
        client.send(518, **party_details(0))
    client.send(514, SecurityID=YMH0, Side=side, Price=price * NANO, PartyDetailsListReqID=party)


async def test_whatever_the_store_lacks_of_the_journal_is_told_once(tmp_path):
    """A kill leaves the session's file some way behind the journal, perhaps in mid-line."""
    async with bare_venue(stored(tmp_path / "run")) as venue:
        client = await RecoveringClient.open(venue.port)
        for side in (1, 1, 2):
            order(client, side, 25_000)
            await client.drain()
        shutil.copytree(tmp_path / "run", tmp_path / "killed")
    told = [(m.template, m.values.get("ExecID")) for m in client.received.values()]
    assert [template for template, _ in told] == [519, 522] * 3 + [525] * 2
    [path] = (tmp_path / "killed/ilink").iterdir()
    heading, first, *lines = path.read_bytes().splitlines(keepends=True)
    for kept in range(len(lines)):
        folder = shutil.copytree(tmp_path / "killed", tmp_path / str(kept))
        torn = b"".join([heading, first, *lines[:kept], lines[kept][:30]])
        (folder / "ilink" / path.name).write_bytes(torn)
        client.received = {}
        async with bare_venue(stored(folder)) as venue:
            assert not await client.resume(venue.port)
        assert [(m.template, m.values.get("ExecID")) for m in client.received.values()] == told


async def test_party_details_that_wait_for_their_order_are_not_applied_after_a_kill(tmp_path):
    async with bare_venue(stored(tmp_path / "run")) as venue:
        client = await RecoveringClient.open(venue.port)
        client.send(518, **party_details(0))
        await client.drain()
        shutil.copytree(tmp_path / "run", tmp_path / "killed")
    client.encode(514, SecurityID=YMH0, Price=25_000 * NANO, PartyDetailsListReqID=0)
    async with bare_venue(stored(tmp_path / "killed")) as venue:
        assert await client.resume(venue.port) == range(1, 3)
        assert [each.template for each in client.received.values()] == [519, 522]


async def test_fills_are_kept_for_a_session_while_the_port_is_off(tmp_path):
    async with bare_venue(stored(tmp_path)) as venue:
        client = await IlinkClient.open(venue.port, version=8)
        order(client, 1, 25_000)
        await client.terminate()
    async with ilink_server(data_dir=tmp_path, ilink_port=None) as server:
        assert server.ilink.port is None and server.healthy()
        sale = NewOrder("web:OTHER", "OTHER", "", "YMH0", "sell", 1, to_price(25_000))
        await server.sequencer.execute(sale)
    async with bare_venue(stored(tmp_path)) as venue:
        client.port, old = venue.port, client.uuid
        ack = await client.reconnect(new_uuid=True)
        assert (ack["PreviousUUID"], ack["PreviousSeqNo"]) == (old, 3)
        await client.terminate()
    async with bare_venue(stored(tmp_path)) as venue:
        client.port = venue.port
        assert (await client.reconnect())["PreviousSeqNo"] == 3
        client.send(508, LastUUID=old, FromSeqNo=3, MsgCount=1)
        await client.expect(509)
        fill = await client.expect(525, UUID=old, SeqNum=3, PossRetransFlag=1, LastQty=1)
        assert fill.version == 8


async def test_a_damaged_file_is_named_and_left_alone(tmp_path):
    async with bare_venue(stored(tmp_path)) as venue:
        await IlinkClient.open(venue.port)
    [path] = (tmp_path / "ilink").iterdir()
    whole = path.read_bytes()
    for damaged in (whole + b"nonsense\n", whole.replace(b'"session":"', b'"session":" ')):
        path.write_bytes(damaged)
        with pytest.raises(UserError, match=f"{path.name} is damaged"):
            async with ilink_server(data_dir=tmp_path):
                pass
        assert path.read_bytes() == damaged


@pytest.mark.timeout(240 + 30 * KILLS)
async def test_a_loaded_exchange_is_killed(tmp_path):
    """Every order is acknowledged once and filled once. `make ilink-soak` kills it 50 times."""
    config = tmp_path / "settings.toml"
    config.write_text("snapshot_megabytes = 0.2\n[ilink]\nthrottle = 0\n")
    market = tmp_path / "market.toml"
    market.write_text(
        'start = 2020-03-09T09:00:00\ncrowd = "none"\n[prior.index]\nDJIA = 25000\nSPX = 2900\n'
    )
    flags = ["--config", config, "--scenario", market, "--data-dir", tmp_path / "run"]
    random, count = Random(KILLS), 0
    with Served(*flags, "--no-mqtt", "--speed", 0, "--ilink-port", 0) as served:
        client = await RecoveringClient.open(served.facts["ilink_port"])
        client.send(518, **party_details(7))
        for _ in range(KILLS):
            for place in range(600):
                order(client, 1 + place % 2, 25_000, party=random.choice([0, 7]))
            count += 600
            for _ in range(random.randrange(1, 300)):
                await client.receive()
            served.kill()
            await client.closed()
            served.start()
            await client.resume(served.facts["ilink_port"])
        await client.terminate()
        assert served.get("/api/orders") == []
    assert "ERROR" not in served.log and "Traceback" not in served.log
    names = [each["ClOrdID"] for each in client.of(522)]
    assert len(names) == len(set(names)) == count
    assert sorted(each["ClOrdID"] for each in client.of(525)) == sorted(names)
    assert len(client.of(519)) == len(client.sent) - count
    assert len(client.received) == len(client.sent) + count


async def test_retention_takes_only_what_the_client_has(tmp_path):
    async with ilink_server(data_dir=tmp_path, keep_megabytes=1, ilink={"throttle": 0}) as server:

        def size(client):
            return sum(each.stat().st_size for each in tmp_path.glob(f"ilink/{client.name}-*.log"))

        absent, reader = [await IlinkClient.open(server.ilink.port) for _ in "ab"]
        absent.cut()
        for _ in range(1000):
            server.ilink.send(absent.name, 521, {"RefMsgType": "D"})
        await absent.reconnect()
        await absent.terminate()  # in good order, but without having asked for them
        reader.ask_for_quotes(2500)
        await reader.drain()
        before = size(reader)
        await reader.terminate()
        async with asyncio.timeout(30):
            while size(reader) > before / 2:
                await asyncio.sleep(0.02)

        assert (await reader.reconnect())["NextSeqNo"] == 2501
        reader.send(508, FromSeqNo=1, MsgCount=1)
        await reader.expect(509)
        await reader.expect(506, NextSeqNo=2501)
        await absent.reconnect()
        absent.send(508, FromSeqNo=1, MsgCount=1000)
        await absent.expect(509)
        assert [each["SeqNum"] for each in await absent.drain()] == list(range(1, 1001))
