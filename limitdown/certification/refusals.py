"""The exchange's reasons for not taking a message, as flaws with a tag and a rule."""

import re

from gateway.fix.message import Message
from limitdown.certification.inspection.flaws import Flaw

_TAG = re.compile(r"\((\d+)[)=]")
_NO_TYPE = re.compile(rb"8=[^\x01]*\x019=[0-9]+\x01(?!35=)")
_NO_CHECKSUM = re.compile(rb"(?!.*\x0110=[0-9]{3}\x01)", re.DOTALL)
# How a Logon's refusal starts, where it gives no tag's number.
_REFUSALS = {
    "MsgSeqNum too low": ("number_too_low", 34),
    "NextExpectedMsgSeqNum": ("logon_refused", 789),
    "the first message must be a Logon": ("logon_refused", 35),
}


def garbled(note: str, message: Message | None = None) -> Flaw:
    named = _TAG.search(note)
    tag = int(named[1]) if named else 9
    if message is not None and _NO_TYPE.match(message.raw):
        tag = 35
    elif message is not None and "CheckSum" in note and _NO_CHECKSUM.match(message.raw):
        tag = 10
    return Flaw("garbled", tag, f"the client sent a message that is {note}")


def logon_refusal(why: str) -> Flaw | None:
    """None where no field is at fault, as when the session is logged on already."""
    if "this is none: " in why or "this is garbled: " in why:
        return garbled(why)
    for start, (code, tag) in _REFUSALS.items():
        if why.startswith(start):
            return Flaw(code, tag, why)
    named = _TAG.search(why)
    return Flaw("logon_refused", int(named[1]), why) if named else None
