"""Party details, and what keeps firms apart."""

import pytest

from exchange.model.errors import UserError
from gateway.settings.server import load_settings
from tests.support.ilink import ilink_server
from tests.support.ilink_trader import BUY, SELL, Trader, roles

SELF_MATCH = {"SelfMatchPreventionID": 7}


def list_request(trader, firms=(), ids=()):
    source = {"RequestingPartyIDSource": "C", "RequestingPartyRole": "1"}
    trader.send(
        537,
        PartyDetailsListReqID=99,
        NoRequestingPartyIDs=[source | {"RequestingPartyID": each} for each in firms],
        NoPartyIDs=[{"PartyID": each, "PartyIDSource": "C", "PartyRole": 1} for each in ids],
    )


async def test_a_firm_registers_lists_and_deletes_party_details():
    async with ilink_server() as server:
        one, same, other = [await Trader.open(server.ilink.port, firm=each) for each in "AAB"]
        details = {"CustOrderCapacity": 4, "CustOrderHandlingInst": "Y", "AvgPxGroupID": "G"}
        one.define(1, "X", **details)
        ack = await one.expect(519, PartyDetailRequestStatus=0, ListUpdateAction="A", **details)
        assert ack["NoPartyDetails"] == roles("X", "A")
        same.define(2, "Y")
        await same.expect(519)
        for reason, party, values in [
            (108, 1, {}),
            (1, 3, {"ListUpdateAction": "D"}),
            (100, 0, {"ListUpdateAction": "D"}),
            (5, 3, {"NoPartyDetails": []}),
            (110, 3, {"NoPartyDetails": roles("X") * 2}),
            (115, 3, {"NoPartyDetails": [{"PartyDetailRole": 2, "PartyDetailID": "X"}]}),
            (115, 3, {"SelfMatchPreventionInstruction": "Q"}),
        ]:
            same.define(party, **values)
            await same.expect(521, BusinessRejectReason=reason, BusinessRejectRefID=party)

        await same.order(PartyDetailsListReqID=1)
        assert server.sequencer.engine.orders()[0].account == "X"
        other.send_order(PartyDetailsListReqID=1)
        await other.expect(521, BusinessRejectReason=1)

        list_request(same, ["A"])
        marks = {"PartyDetailsListReportID": 99, "TotNumParties": 2, "RequestResult": 0}
        first = await same.expect(538, PartyDetailsListReqID=1, LastFragment=0, **marks | details)
        await same.expect(538, PartyDetailsListReqID=2, LastFragment=1, **marks)
        assert first["NoPartyDetails"] == roles("X", "A")
        list_request(same, ids=[2, 5])
        await same.expect(538, PartyDetailsListReqID=2, TotNumParties=1, LastFragment=1)
        for result, asked in ((3, {"firms": ["A"]}), (2, {"firms": ["B"]}), (2, {"ids": [1]})):
            list_request(other, **asked)
            await other.expect(538, RequestResult=result, TotNumParties=0, NoPartyDetails=[])
        for reason, firms in ((118, ["A", "B"]), (5, [])):
            list_request(other, firms)
            await other.expect(521, BusinessRejectReason=reason, RefMsgType="CF")

        one.define(1, ListUpdateAction="D")
        await one.expect(519, ListUpdateAction="D")
        one.send_order(PartyDetailsListReqID=1)
        await one.expect(521, BusinessRejectReason=1)


async def test_a_firm_has_at_most_2500_and_can_list_them_all():
    async with ilink_server(ilink={"throttle": 0}) as server:
        trader = await Trader.open(server.ilink.port)
        for party in range(1, 2502):
            trader.define(party)
        list_request(trader, ["007"])
        answers = await trader.drain()
        assert [each.template for each in answers] == [519] * 2500 + [521] + [538] * 2500
        assert answers[2500]["BusinessRejectReason"] == 111


async def test_party_details_on_demand():
    async def rejects(*expected):
        seen = [(m["RefMsgType"], m["BusinessRejectReason"]) for m in await trader.drain()]
        assert seen == list(expected)

    async with ilink_server() as server:
        trader = await Trader.join(server)
        registered, trader.party = trader.party, 0
        for account in "XYX":
            trader.define(0, account, Memo=account)
            trader.send_order()
        for account in "XYX":
            await trader.expect(519, PartyDetailsListReqID=0, Memo=account)
            ack = await trader.expect(522, PartyDetailsListReqID=0)
        assert [each.account for each in server.sequencer.engine.orders()] == list("XYX")

        for send, answers in [
            (lambda: trader.change(515, ack, OrderQty=2), [531]),
            (lambda: trader.change(516, ack), [534]),
            (lambda: trader.change(516, ack), [535]),
            (lambda: trader.send_order(price=1), [523]),
            (lambda: trader.request(533, OrderID=1, OrdStatusReqID=1), [532]),
            (lambda: trader.request(530, MassStatusReqType=7, MassStatusReqID=1), [532, 532]),
            (lambda: trader.request(529, MassActionScope=100), [562]),
            (lambda: trader.request(529, MassActionScope=7), [562]),
        ]:
            trader.define(0, "X")
            send()
            assert [each.template for each in await trader.drain()] == [519, *answers]

        trader.send_order()
        await rejects(("D", 121))
        trader.define(0, CustOrderCapacity=9)
        trader.send_order()
        await rejects(("CX", 115), ("D", 120))
        trader.define(0)
        trader.send_order(PartyDetailsListReqID=registered)
        await rejects(("CX", 122), ("D", 121))
        trader.define(0)
        trader.send_order(SecurityID=42)
        await rejects(("CX", 122), ("D", 2))
        trader.define(0)
        trader.ask_for_quotes()
        await rejects(("CX", 122), ("R", 3))
        trader.define(0)
        trader.define(0)
        await rejects(("CX", 123))

        # The definition that waits must not serve a later order, whose own was lost.
        trader.next_out += 2
        await trader.drain()  # NotApplied
        await trader.drain()  # the client gives the numbers up
        trader.send_order()
        await rejects(("D", 121))
        assert server.sequencer.engine.orders() == []


async def test_party_details_from_the_settings_need_no_definition():
    party = {"firm": "007", "id": 1, "account": "X", "self_match_id": 5}
    async with ilink_server(ilink={"party": [party | {"self_match_instruction": "N"}]}) as server:
        trader = await Trader.open(server.ilink.port)
        trader.party = 1
        await trader.order(BUY)
        await trader.order(SELL)
        await trader.expect(534, ExecRestatementReason=107)
        assert [each.account for each in server.sequencer.engine.orders()] == ["X"]
        list_request(trader, ["007"])
        await trader.expect(538, PartyDetailsListReqID=1, SelfMatchPreventionID=5)
    for wrong, text in (([party, party], "twice"), ([party | {"account": "é"}], "account")):
        with pytest.raises(UserError, match=text):
            load_settings(ilink={"party": wrong})


async def test_self_match_prevention_holds_within_a_firm():
    async with ilink_server() as server:
        one, same, other = [await Trader.join(server, firm=each, **SELF_MATCH) for each in "AAB"]
        resting = await one.order(BUY, 2)
        await other.order(SELL, 1)
        await one.expect(525)
        newest = await same.register(SelfMatchPreventionInstruction="N", **SELF_MATCH)
        incoming = await same.order(SELL, PartyDetailsListReqID=newest)
        await same.expect(534, OrderID=incoming["OrderID"], ExecRestatementReason=107)
        await same.order(SELL, ClOrdID="aggressor")
        await one.expect(534, ClOrdID=resting["ClOrdID"], ExecRestatementReason=103, CumQty=1)


async def test_a_tenant_has_its_own_accounts_orders_and_parties():
    ilink = {"session": [{"id": "OWN", "firm": "007", "accounts": ["A1", "A2"]}]}
    ilink["party"] = [{"firm": "007", "id": 1}]
    fix = {"session": [{"comp_id": "DESK", "accounts": ["F1"]}]}
    async with ilink_server(ilink=ilink, fix=fix) as server:
        tenant = await Trader.join(server, "OWN", **SELF_MATCH)
        stranger = await Trader.join(server, "XYZ", **SELF_MATCH)  # it claims the same Firm
        ack = await tenant.order()
        assert server.sequencer.engine.orders()[0].account == "A1"
        for trader, account in [(tenant, "B"), *((stranger, n) for n in ("A2", "F1", "HOUSE"))]:
            trader.send_order(PartyDetailsListReqID=await trader.register(account))
            await trader.expect(523, OrdRejReason=1014)
        stranger.send_order(PartyDetailsListReqID=tenant.party)
        await stranger.expect(521, BusinessRejectReason=1)
        list_request(stranger, ids=[tenant.party])
        await stranger.expect(538, RequestResult=2)
        stranger.send_order(PartyDetailsListReqID=1)
        await stranger.expect(521, BusinessRejectReason=1)
        stranger.request(533, OrderID=ack["OrderID"], OrdStatusReqID=1)
        await stranger.expect(532, OrdStatus="U", SecurityID=0, OrderQty=0, ClOrdID=None)
        stranger.request(530, MassStatusReqType=7, MassStatusReqID=1)
        await stranger.expect(532, OrdStatus="U")
        stranger.request(529, MassActionScope=7)
        await stranger.expect(562, TotalAffectedOrders=0)
        await stranger.order(SELL)
        await tenant.expect(525)
