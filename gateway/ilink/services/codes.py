"""The numbers of iLink 3's business layer."""

from typing import Final

from exchange.model.terms import Reason
from gateway.orders.codes import REJECT_CODES

NULL_U8: Final = 2**8 - 1
NULL_U16: Final = 2**16 - 1
NULL_U32: Final = 2**32 - 1
NULL_U64: Final = 2**64 - 1
NULL_SECURITY: Final = 2**31 - 1
NULL_PRICE: Final = 2**63 - 1

# Templates
NEW_ORDER: Final = 514
MODIFY: Final = 515
CANCEL: Final = 516
DEFINE_PARTIES: Final = 518
PARTIES_DEFINED: Final = 519
ACCEPTED: Final = 522
REJECTED: Final = 523
ELIMINATED: Final = 524
FILL: Final = 525
SPREAD_FILL: Final = 526
LEG_FILL: Final = 527
MASS_ACTION: Final = 529
MASS_STATUS: Final = 530
MODIFIED: Final = 531
STATUS_REPORT: Final = 532
STATUS: Final = 533
CANCELLED: Final = 534
CANCEL_REJECTED: Final = 535
MODIFY_REJECTED: Final = 536
LIST_PARTIES: Final = 537
PARTIES_LISTED: Final = 538
ADDENDUM: Final = 548
SPREAD_ADDENDUM: Final = 549
LEG_ADDENDUM: Final = 550
MASS_ACTION_REPORT: Final = 562

# BusinessRejectReason
OTHER: Final = 0
UNKNOWN_PARTY: Final = 1
UNKNOWN_SECURITY: Final = 2
MISSING_FIELD: Final = 5
NOT_AUTHORIZED: Final = 6
OUT_OF_RANGE: Final = 100
BAD_FORMAT: Final = 101
PARTY_ID_REUSED: Final = 108
REPEATED_ENTRY: Final = 110
TOO_MANY_PARTIES: Final = 111
BAD_ENUM: Final = 115
TOO_MANY_REQUESTERS: Final = 118
DEFINITION_REJECTED: Final = 120
DEFINITION_MISMATCH: Final = 121
REQUEST_REJECTED: Final = 122
MESSAGE_IN_BETWEEN: Final = 123
DUPLICATE_CLIENT_ID: Final = 133

# FIX's dialects give these a standard or a wider code. iLink 3 has only CME's.
_OWN_CODES: Final = {
    "bad_price": 1011,
    "bad_tick": 1011,
    "bad_account": 1014,
    "bad_expire_date": 2019,
    "bad_side": 2051,
}
_PRICE_NOT_ABOVE_ZERO: Final = 1012
_ORDER_REJECTED: Final = 7000


def reject_code(reason: Reason, of_change: bool) -> int:
    """OrdRejReason or, for a modify or a cancel, CxlRejReason."""
    if reason.code == "bad_price" and reason.text.endswith("not above zero"):
        return _PRICE_NOT_ABOVE_ZERO
    of_order, of_changes = REJECT_CODES.get(reason.code, ("", ""))
    choices = map(int, f"{of_changes if of_change else ''} {of_order}".split())
    shared = next((each for each in choices if each > 1000), _ORDER_REJECTED)
    return _OWN_CODES.get(reason.code, shared)
