"""An iLink 3 message as the FIX message with its meaning, for the cases and rules that are shared.

A session message that FIX has no match for takes its template's number as its type.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from gateway.fix.message import Message, build, printable
from gateway.globex import NANO, from_wire_date
from limitdown.certification.ilink.frames import Frame
from limitdown.certification.ilink.listings import Listings

_TYPES = {
    **{503: "A", 504: "A", 506: "0", 507: "5", 521: "j"},
    **{514: "D", 515: "G", 516: "F", 533: "H", 529: "CA", 530: "AF"},
    **{535: "9", 536: "9", 562: "BZ"},
}
_FILLS, _REVIEWS = (525, 526, 527), (548, 549, 550)
_LEGS = (527, 550)
# ExecType and OrdStatus, where the template says them.
_REPORTS: dict[int, dict[int, Any]] = {
    522: {150: "0", 39: "0"},
    523: {150: "8", 39: "8", 151: 0},
    524: {150: "C", 39: "C", 151: 0},
    531: {150: "5", 39: "5"},
    532: {150: "I"},
    534: {150: "4", 39: "4", 151: 0},
    **{each: {150: "F"} for each in _FILLS},
    **{each: {} for each in _REVIEWS},
}
_AS_THEY_ARE = (
    *("ClOrdID", "OrderID", "OrderRequestID", "SecurityID", "Side", "OrderQty", "OrdType"),
    *("TimeInForce", "MinQty", "DisplayQty", "LastQty", "CumQty", "LeavesQty", "OrdStatus"),
    *("ExecType", "MassActionScope", "TotalAffectedOrders", "CxlRejReason", "Text"),
    *("BusinessRejectReason", "RefSeqNum", "RefTagID", "FromSeqNo", "MsgCount", "NextSeqNo"),
)
_PRICES = ("Price", "StopPx", "LastPx")
_BY_THE_EXCHANGE = 8  # ExecRestatementReason


def translated(frame: Frame, listings: Listings, more: dict[int, Any] | None = None) -> Message:
    """`more` has the tags that only earlier messages can tell, such as the account."""
    values, fields, template = frame.values, frame.layout.block.fields, frame.template
    kind = "8" if template in _REPORTS else _TYPES.get(template, str(template))
    tags: dict[int, Any] = {35: kind, 34: values.get("SeqNum"), 58: values.get("Reason")}
    tags |= {fields[name].tag: values[name] for name in _AS_THEY_ARE if name in values}
    listing = listings.find(values.get("SecurityID"))
    tags[55] = listing and listing.symbol
    for name in _PRICES:
        if (price := values.get(name)) is not None:
            points = listing.points(price) if listing else Decimal(price) / NANO
            tags[fields[name].tag] = f"{points:f}"
    if values.get("ExpireDate") is not None:
        tags[432] = f"{from_wire_date(values['ExpireDate']):%Y%m%d}"
    tags[43] = "Y" if values.get("PossRetransFlag") else None
    if kind == "8":
        tags |= _report(frame) | {75: f"{listings.trade_date:%Y%m%d}"}
    elif kind in ("F", "G"):
        tags[41] = values["ClOrdID"] if values["OrderID"] is None else None
        tags[9768] = "Y" if values.get("OFMOverride") else None
    elif kind in ("CA", "BZ"):
        tags[11] = f"request {values['OrderRequestID']}"
        tags[150] = "8" if values.get("MassActionResponse") == 0 else None
    tags |= more or {}
    present = ((tag, printable(str(value))) for tag, value in tags.items() if value is not None)
    return Message(build("iLink3", present))


def listed_cancels(frame: Frame) -> Iterator[Message]:
    """The orders in an OrderMassActionReport, which get no other report of their end."""
    for each in frame.values.get("NoAffectedOrders", ()):
        tags = {35: "8", 11: each["OrigCIOrdID"], 37: each["AffectedOrderID"]} | _REPORTS[534]
        yield Message(build("iLink3", ((tag, str(value)) for tag, value in tags.items())))


def _report(frame: Frame) -> dict[int, Any]:
    values, template = frame.values, frame.template
    tags = {17: values["ExecID"]} | _REPORTS[template]
    if template == 522:
        tags[151] = values["OrderQty"]
    if template in (*_FILLS, *_REVIEWS):
        # A bust or a correction names its fill by SecExecID, which a spread's legs may share.
        whose = f"{values['OrderID']} {values['SecurityID']}"
        tags[17] = f"{values['SecExecID']} {whose}"
        tags[442] = "2" if template in _LEGS else None
        if template in _REVIEWS:
            tags[19] = f"{values['OrigSecondaryExecutionID']} {whose}"
    if template == 534 and values["ExecRestatementReason"] == _BY_THE_EXCHANGE:
        tags[58] = "[operator]"
    return tags
