"""What can be wrong with one message. Codes are published: one may be added, and none changed."""

from msgspec import Struct

from gateway.fix.protocol.names import named

RULES = {
    "garbled": "A message starts with tags 8, 9 and 35, and has a true BodyLength and CheckSum",
    "unknown_tag": "A tag is in the version's dictionary, or among the profile's own_tags",
    "tag_missing": "A message has the tags that its dictionary requires",
    "tag_misplaced": "A message has only the tags that its dictionary allows, each in its place",
    "tag_repeated": "A tag appears once, outside repeating groups",
    "empty_value": "A tag has a value",
    "bad_code": "A value is one that the dictionary lists for its tag",
    "bad_format": "A value is written as its data type is",
    "group_count": "A repeating group has as many entries as its count says",
    "symbology": "An instrument is named as the profile's symbology says",
    "header_changed": "BeginString and the CompIDs stay as they were in the Logon",
    "sending_time": "SendingTime is in UTC, and right to two minutes",
    "number_too_low": "A new message has a higher MsgSeqNum than the one before",
    "reset_number": "A Logon with ResetSeqNumFlag is number 1",
    "new_number": "A SequenceReset moves the numbers forward",
    "resend_range": "A ResendRequest names numbers that were sent, the lower first",
    "test_request_id": "A Heartbeat's TestReqID is that of a TestRequest",
    "original_time": "A resent message has its first SendingTime in OrigSendingTime",
    "resend_changed": "A resent message is the one that was first sent",
    "session_message_resent": "Session messages, Rejects aside, are gap-filled and not resent",
    "id_reused": "A ClOrdID is used once in a day, and not while its order works",
    "order_not_named": "A request about an order names it by ClOrdID or OrderID",
    "unknown_order": "A cancel or a replace names an order of the session",
    "stale_id": "OrigClOrdID is the order's latest ClOrdID that was not rejected",
    "other_order_id": "OrderID and the ClOrdID beside it name the same order",
    "other_instrument": "A request about an order has that order's instrument",
    "other_side": "A request about an order has that order's side",
    "other_quantity": "A cancel has its order's quantity",
    "other_account": "A cancel has its order's account",
    "quantity": "A quantity is a whole number above zero, and no part exceeds the whole",
    "term_missing": "A request has the fields that its type and its time in force need",
    "term_contradicts": "A request has no field that its type or its time in force rules out",
    "expire_date_past": "An ExpireDate is not before the order's trade date",
    "instrument_incomplete": "A SecurityID has its source, and an option its strike and PutOrCall",
    "instrument_contradicts": "The tags that name an instrument agree with one another",
    "after_logout": "No new order, replace or cancel follows the client's own Logout",
    "logon_refused": "A connection starts with a Logon that the exchange can accept",
    "rejected": "A message gives the exchange no cause for a Reject",
    "not_as_asked": "A message has the values that its prompt or its case calls for",
}


class Flaw(Struct, frozen=True):
    code: str  # a key of RULES
    tag: int
    text: str  # "Side (54) is '2', but the order's is '1'"

    @property
    def rule(self) -> str:
        return RULES[self.code]

    def __str__(self) -> str:
        return f"{self.text} [{self.code}]"


def flaw(code: str, tag: int, problem: str) -> Flaw:
    """The problem follows the tag's name."""
    return Flaw(code, tag, f"{named(tag)} {problem}")
