"""What the FIX session protocol's test cases for an acceptor share."""

from gateway.fix.message import timestamp
from tests.support.fix import RawClient

ILINK_HEADER = {50: "OP", 57: "G", 142: "US"}


class FullClient(RawClient):
    """It sends the header that iLink 2 requires."""

    def encode(self, message_type, fields=None):
        header = ILINK_HEADER if self.dialect.is_ilink else {}
        return super().encode(message_type, header | (fields or {}))

    def order(self, more=None):
        ilink = {1: "A", 167: "FUT", 204: 0, 1028: "N", 9702: 4} if self.dialect.is_ilink else {}
        return super().order("YMH0", "buy", 1, 25000, ilink | (more or {}))


def again(**more):
    return {43: "Y", 122: timestamp(0)} | {int(tag[1:]): value for tag, value in more.items()}


def order(client, more=None):
    return client.order("YMH0", "buy", 1, 25000, more)


def kinds(messages):
    return "".join(each.type for each in messages)


def refused(client, fields=None):
    """What the venue sent before it closed."""
    before = len(client.received)
    client.send_logon(fields)
    client.wait_closed()
    return client.received[before:]


def rejected(client, tag, reason):
    """The only answer is this Reject, its number is used up, and the session goes on."""
    [reject] = client.drain()
    listed = reason if reason in client.dialect.codes[373] else None
    assert (reject.type, reject.get(371), reject.get(373)) == ("3", tag and str(tag), listed)
    return reject
