"""OrderMassActionRequest."""

from time import time_ns
from typing import Any, Final

from msgspec import msgpack

from exchange.model import events as ev
from exchange.model.commands import MassCancel
from exchange.runtime.mass_cancels import Filter
from gateway.ilink.layouts import ILINK, decode_frame, framed
from gateway.ilink.services import codes
from gateway.ilink.services.backend import Backend
from gateway.ilink.services.checks import check_on_behalf, checked
from gateway.ilink.services.parties import Parties
from gateway.ilink.services.scopes import own_filters, selected
from gateway.ilink.session.session import Session
from gateway.orders.clients import ILINK_MARK
from gateway.orders.codes import SIDES
from gateway.orders.declined import DeclinedError
from gateway.orders.records import unpack
from gateway.orders.selection import Selection
from gateway.orders.stored import Context, OrderRecord

PART: Final = "ilink_mass_actions"
IN_A_FRAGMENT: Final = 100

_SCOPES: Final = {1: "instrument", 7: "all", 9: "segment", 10: "group", 100: "quotes"}
# MassActionRejectReason
_REJECTS: Final = {
    "not_supported": 0,
    "unknown_symbol": 1,
    "unknown_segment": 8,
    "unknown_group": 9,
}
_OTHER: Final = 99


class MassActions:
    """A durable part of the sequencer: it holds what a large one has cancelled so far."""

    def __init__(self, backend: Backend, parties: Parties) -> None:
        self._backend = backend
        self._parties = parties
        self._affected: dict[str, list[bytes]] = {}  # by client: the entries of its report
        self._group = ILINK.layout(codes.MASS_ACTION_REPORT).groups["NoAffectedOrders"]
        backend.sequencer.register(PART, self)
        backend.sequencer.mass_cancels.filter_of = self._filter_of

    def request(self, session: Session, frame: bytes, seq: int) -> bool:
        backend, client, values = self._backend, session.client, checked(frame)
        check_on_behalf(values["OrigOrderUser"], session.settings.name)
        party = self._parties.of_request(session, values["PartyDetailsListReqID"], seq)
        context = Context(client, seq, "CA", repeated=frame)
        try:
            selection = selected(backend, session, values, *_scope_of(values), party)
            backend.sequencer.flush()  # so that the filters find a record of every order
            context.definition = self._parties.used(session)
            command = MassCancel(
                session.owner,
                symbol=selection.symbol,
                group=min(selection.groups) if selection.groups else None,
                side=SIDES.get(str(values["Side"])),
                account=selection.account,
            )
            backend.orders.cancel_all(command, context, session.store.failure)
        except DeclinedError as error:
            backend.sequencer.flush()
            self._parties.acknowledge(session, context.definition or self._parties.used(session))
            report = _report(frame, backend.orders.reply_number(), backend.sequencer.simulation.now)
            report["MassActionRejectReason"] = _REJECTS.get(error.reason.code, _OTHER)
            session.send_values(codes.MASS_ACTION_REPORT, report)
            return True
        return False

    def is_under_way(self, context: Context) -> bool:
        """Called with each of its steps. False for the first."""
        known = context.session in self._affected
        self._affected.setdefault(context.session, [])
        return known

    def note(self, order: OrderRecord) -> None:
        """An order that is about to be cancelled by its session's mass action."""
        entry = order.client_ids[-1].encode(), order.number, order.remaining
        self._affected[order.session].append(self._group.entry.struct.pack(*entry))

    def done(self, session: Session | None, context: Context, event: ev.MassCancelled) -> None:
        backend, affected = self._backend, self._affected.pop(context.session)
        if session is None:
            return
        report = _report(context.repeated, backend.unique(backend.orders.step), event.time)
        if event.spared and not affected:  # their markets take no cancels now
            report["MassActionRejectReason"] = _OTHER
        else:
            report |= {"MassActionResponse": 1, "TotalAffectedOrders": len(affected)}
        layout = ILINK.layout(codes.MASS_ACTION_REPORT, session.version)
        report["SendingTimeEpoch"] = time_ns()
        heads = [layout.header + layout.block.encode(report | {"LastFragment": n}) for n in (0, 1)]
        for start in range(0, len(affected) or 1, IN_A_FRAGMENT):
            end = start + IN_A_FRAGMENT
            entries = self._group.join(affected[start:end])
            backend.report(session, framed(heads[end >= len(affected)] + entries))

    def forget(self) -> None:
        self._affected.clear()

    def snapshot(self) -> bytes:
        return msgpack.encode(self._affected)

    def restore(self, data: bytes) -> None:
        self._affected = msgpack.decode(data, type=dict[str, list[bytes]])

    def recover(self, step: ev.Step) -> None:
        """Its steps come by way of the reports."""

    def recover_note(self, data: bytes) -> None:
        """It makes no notes."""

    def _filter_of(self, packed: bytes) -> Filter | None:
        """The sequencer applies it as it goes through the orders, a slice at a time."""
        context = unpack(packed)
        if context is None or context.type != "CA" or not context.session.startswith(ILINK_MARK):
            return None
        values = decode_frame(context.repeated).values
        selection = own_filters(values, *_scope_of(values))
        if selection == Selection():
            return None
        records, passes = self._backend.records, selection.test(self._backend.sequencer.engine)
        return lambda number: (order := records.by_number.get(number)) is not None and passes(order)


def _scope_of(values: dict[str, Any]) -> tuple[str, int | None]:
    return _SCOPES[values["MassActionScope"]], values["MassCancelRequestType"]


def _report(request: bytes, report_id: int, time: int) -> dict[str, Any]:
    """That of a rejected request, without the reason."""
    values = decode_frame(request).values
    values |= {"SenderID": values["SenderID"].upper(), "MassActionReportID": report_id}
    return values | {"TransactTime": time, "MassActionResponse": 0, "LastFragment": 1}
