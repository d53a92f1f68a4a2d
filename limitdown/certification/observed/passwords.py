"""Keeping passwords out of a report, also where other text quotes them."""

import re
from collections import deque

from gateway.fix.message import Message, without_secrets

MOST_KNOWN = 100
SHORTEST = 4  # a shorter password would be found in any text

_TAGS = (96, 554, 925, 1402, 1404)
_FIELD = re.compile(
    rb"(?:(?<![0-9])|(?<=\\[xu]01)|(?<=001))(%s)=((?:(?!\^A)[^\x01|\r\n])*)"
    % b"|".join(b"%d" % tag for tag in _TAGS)
)


def has_password(raw: bytes) -> bool:
    return _FIELD.search(raw) is not None


def masked(text: bytes) -> bytes:
    """Hides the password fields in any text. Its length stays, as a data field's must."""
    return _FIELD.sub(lambda field: field[1] + b"=" + b"*" * len(field[2]), text)


class Passwords:
    """It remembers those that it has hidden, since a refusal's Text may repeat one."""

    def __init__(self) -> None:
        self._known: deque[bytes] = deque(maxlen=MOST_KNOWN)

    def hide(self, raw: bytes) -> Message:
        message = Message(raw)
        if not message.plain:
            for value in filter(None, map(message.get, _TAGS)):
                if len(value) >= SHORTEST and value.encode() not in self._known:
                    self._known.append(value.encode())
            message = Message(masked(without_secrets(raw)))
        text = hidden = message.values.get(58, "").encode()
        for password in self._known if text else ():
            hidden = hidden.replace(password, b"***")
        return message if hidden == text else Message(message.raw.replace(text, hidden))
