"""BusinessReject, which carries back what can be read of the request."""

from typing import Final

from gateway.ilink.frames import BLOCK, NUMBER, START
from gateway.ilink.layouts import ILINK
from gateway.ilink.session.codes import BUSINESS_REJECT, REQUESTS
from gateway.ilink.session.session import Session
from gateway.sbe.block import SbeError, Values

_CARRIED: Final = ("SenderID", "PartyDetailsListReqID", "Location")
_IDENTIFIERS: Final = ("OrderRequestID", "OrdStatusReqID", "MassStatusReqID")


def business_reject(
    session: Session, frame: bytes, reason: int, text: str, tag: int | None = None
) -> None:
    """RefSeqNum is always given: clients take a null one to mean that the number is unused."""
    template = START.unpack_from(frame)[3]
    request, given = REQUESTS[template], _readable(frame, template)
    values = {name: given.get(name) for name in _CARRIED}
    if values["SenderID"]:
        values["SenderID"] = values["SenderID"].encode("latin-1").upper()
    named = [given[name] for name in (*_IDENTIFIERS, "PartyDetailsListReqID") if name in given]
    if given.get("ManualOrderIndicator") in (0, 1):
        values["ManualOrderIndicator"] = given["ManualOrderIndicator"]
    values |= {
        "Text": text[:256],
        "BusinessRejectRefID": named[0] if named else None,
        "RefSeqNum": NUMBER.unpack_from(frame, BLOCK + request.seq_offset)[0],
        "RefTagID": tag,
        "BusinessRejectReason": reason,
        "RefMsgType": request.message_type,
    }
    session.send_values(BUSINESS_REJECT, values)


def _readable(frame: bytes, template: int) -> Values:
    length = min(START.unpack_from(frame)[2], len(frame) - BLOCK)
    try:
        return ILINK.layout(template).block.decode(frame, BLOCK, length)
    except SbeError:
        return {}
