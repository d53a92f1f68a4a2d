"""One session ID at several ports, as at CME's segment gateways and its service gateway."""

import shutil

import pytest

from exchange.model.errors import UserError
from exchange.runtime.sequencer import Sequencer
from limitdown.cli import banner
from tests.support.fix_venue import quiet_market
from tests.support.ilink import (
    NANO,
    SECRET,
    IlinkClient,
    RecoveringClient,
    bare_venue,
    ilink_server,
    party_details,
)
from tests.support.server import free_port

YMH0 = Sequencer(quiet_market()).engine.security_id("YMH0")
ABC = {"id": "ABC", "firm": "007", "secret_key": SECRET, "accounts": ["A1"]}


def order(client, side, party=7):
    client.send(514, SecurityID=YMH0, Side=side, Price=25_000 * NANO, PartyDetailsListReqID=party)


@pytest.mark.parametrize(("sessions", "account"), [([], "ABC007"), ([ABC], "A1")])
async def test_details_registered_at_one_port_serve_at_the_others(sessions, account):
    async with ilink_server(ilink={"more_ports": [0, 0], "session": sessions}) as server:
        ports = server.ilink.port, *banner.facts(server)["ilink_more_ports"]
        first, second, service = [await IlinkClient.open(port, "ABC") for port in ports]
        service.send(518, **party_details(7))
        await service.expect(519, SeqNum=1)
        await service.terminate()
        for client in (first, second):
            order(client, 1)
            await client.expect(522, SeqNum=1, UUID=client.uuid)
        engine = server.sequencer.engine
        assert [each.account for each in engine.orders()] == [account] * 2
        views = [(each.name, each.connected, each.open_orders) for each in server.ilink.sessions()]
        assert views == [("ABC007", True, 1), ("ABC007@2", True, 1), ("ABC007@3", False, 0)]
        second.writer.write_eof()
        await second.closed()
        assert await first.drain() == []
        assert [each.owner for each in engine.orders()] == ["ilink:ABC007"]


async def test_a_further_port_asks_for_the_same_key_and_keeps_the_same_accounts():
    async with bare_venue(more_ports=[0], session=[ABC]) as venue:
        [port] = venue.more_ports
        forger = await IlinkClient(port, "ABC", secret="A" * 43).connect()
        forger.negotiate()
        await forger.expect(502, ErrorCodes=0)
        for name, account in (("ABC", "B1"), ("XYZ", "A1")):
            client = await IlinkClient.open(port, name)
            client.send(518, **party_details(0, account))
            order(client, 1, 0)
            await client.expect(519)
            assert "[bad_account]" in (await client.expect(523))["Text"]


async def test_no_firm_can_take_the_name_of_another_port():
    async with bare_venue(more_ports=[0]) as venue:
        client = await IlinkClient(venue.port, "ABC", "007@2").connect()
        client.negotiate()
        assert "@" in (await client.expect(502))["Reason"]


async def test_self_match_ids_and_drop_copies_reach_across_ports():
    copy = {"id": "CPY", "firm": "007", "drop_copy": ["ABC007"]}
    async with bare_venue(more_ports=[0], session=[ABC, copy]) as venue:
        [port] = venue.more_ports
        first, second = [await IlinkClient.open(each, "ABC") for each in (venue.port, port)]
        copier = await IlinkClient.open(port, "CPY")
        first.send(518, **party_details(7), SelfMatchPreventionID=42)
        order(first, 1)
        await first.drain()
        order(second, 2)
        await second.expect(522)
        await first.expect(534, ExecRestatementReason=103)
        told = [(each.template, each["Side"]) for each in await copier.drain()]
        assert told == [(522, 1), (522, 2), (534, 1)]


async def test_a_drop_copy_may_name_one_port():
    copy = {"id": "CPY", "firm": "007", "drop_copy": ["ABC007@2"]}
    async with bare_venue(more_ports=[0], session=[copy]) as venue:
        copier = await IlinkClient.open(venue.port, "CPY")
        for port in (venue.port, *venue.more_ports):
            client = await IlinkClient.open(port, "ABC")
            client.send(518, **party_details(0))
            order(client, 1, 0)
            own = (await client.drain())[-1]
        assert [each["OrderID"] for each in await copier.drain()] == [own["OrderID"]]


async def test_each_port_has_its_own_numbers_after_a_kill(tmp_path):
    def venue_in(folder):
        return bare_venue(Sequencer(quiet_market(), tmp_path / folder, speed=0), more_ports=[0])

    async with venue_in("run") as venue:
        clients = [await RecoveringClient.open(p, "ABC") for p in (venue.port, *venue.more_ports)]
        for count, client in enumerate(clients, 1):
            for _ in range(count):
                client.send(518, **party_details(0))
                order(client, count, 0)
            await client.drain()
        shutil.copytree(tmp_path / "run", tmp_path / "killed")
    async with venue_in("killed") as venue:
        for client, port in zip(clients, (venue.port, *venue.more_ports), strict=True):
            client.received = {}
            assert not await client.resume(port)
        assert [(len(each.of(522)), len(each.of(525))) for each in clients] == [(1, 1), (2, 1)]


async def test_a_port_that_is_given_twice_is_refused():
    port = free_port()
    with pytest.raises(UserError, match=rf"--ilink-port and ilink.more_ports\[0\] are both {port}"):
        async with ilink_server(ilink_port=port, ilink={"more_ports": [port]}):
            pass
