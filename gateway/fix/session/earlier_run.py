"""Taking up with a client whose numbers are from an earlier run, of which nothing was stored.

Such a client finds our numbers too low, so ours must move on to its. What it sent before was meant
for another market, and must not be asked for.
"""

import logging
import re
import time
from typing import Final

from gateway.fix.message import Message
from gateway.fix.session.session import Session

log = logging.getLogger("limitdown.fix")

_TOO_LOW: Final = re.compile(r"too low\W+expect\w*\W+([0-9]{1,9})\b", re.IGNORECASE)
_START_OF_2026: Final = 1_767_225_600
_LEAP: Final = 1_000_000
_HIGHEST: Final = 900_000_000


def go_on_from_logon(session: Session, logon: Message) -> None:
    """For a Logon above 1 on a session that has yet to have a message in sequence."""
    wanted = int(logon.get(789) or 0)
    if wanted > session.next_out:
        _go_on(session, logon.seq, wanted)
    elif session.first_logon and logon.seq > session.first_logon and not wanted:
        # It left our first Logon without saying what it expects. Any engine takes a number that is
        # too high, and asks for the gap. The clock makes it higher than in the run before.
        high = max(int(time.time()) - _START_OF_2026, session.next_out + _LEAP)
        _go_on(session, session.first_logon + 1, min(high, _HIGHEST))
    elif not session.first_logon:
        session.first_logon = logon.seq
        log.warning(
            "FIX %s is new to this exchange, but starts at MsgSeqNum %d. If its numbers are from "
            "an earlier run, its next Logon goes on from them",
            session.name,
            logon.seq,
        )


def go_on_from_logout(session: Session, logout: Message, logon_number: int) -> bool:
    """Whether the client left our Logon with 'MsgSeqNum too low, expecting 58 ...'."""
    found = _TOO_LOW.search(logout.values.get(58, ""))
    if found is None or int(found[1]) <= logon_number:
        return False
    sent_before = session.next_in > 1 and logout.seq != session.next_in
    # The client does not read our confirmation, so the number that it expects comes after that.
    _go_on(session, session.next_in if sent_before else logout.seq + 1, int(found[1]) - 1)
    return True


def _go_on(session: Session, next_in: int, next_out: int) -> None:
    log.warning("FIX %s holds numbers from an earlier run, and goes on from them", session.name)
    session.next_in = next_in
    session.skip_to(max(next_out, session.next_out))
