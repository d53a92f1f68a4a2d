"""The states of a session on one connection, and what moves it from one to another."""

from enum import Enum, auto
from typing import Final


class State(Enum):
    LOGON_ANSWERED = auto()  # and the client has sent nothing since
    ACTIVE = auto()
    RECOVERING = auto()  # there is a gap in the client's numbers, and we have asked for it
    LOGOUT_OWED = auto()  # the client's Logout came beyond a gap, which it may yet fill
    LOGOUT_SENT = auto()  # ours, which the client has yet to confirm
    LOGGED_OUT = auto()  # the connection is over, and the client's orders stay
    LOST = auto()  # it is over with no Logout from the client: cancel on disconnect acts


class Event(Enum):
    IN_SEQUENCE = auto()  # all that the client has sent has been handled, or it has reset
    GAP = auto()
    LOGOUT_RECEIVED = auto()
    LOGOUT_BEYOND_GAP = auto()
    LOGOUT_SENT = auto()
    TIMEOUT = auto()  # the state has lasted as long as PATIENCE allows
    CLOSED = auto()  # by either side, for any reason


# A connection starts when its Logon is admitted, since a refused one changes nothing. It ends in
# one of two states, and what tells them apart is whether the client said Logout. Between those,
# all that matters is whether a gap is open and who owes whom a Logout. A Logout beyond a gap is
# confirmed only after the gap is filled, for the gap may hold a cancel. An event that a state does
# not list leaves it as it is, and its timer running.
TRANSITIONS: Final[dict[State, dict[Event, State]]] = {
    State.LOGON_ANSWERED: {
        Event.IN_SEQUENCE: State.ACTIVE,
        Event.GAP: State.RECOVERING,
        Event.LOGOUT_RECEIVED: State.LOGGED_OUT,
        Event.LOGOUT_BEYOND_GAP: State.LOGOUT_OWED,
        Event.LOGOUT_SENT: State.LOGOUT_SENT,
        Event.TIMEOUT: State.RECOVERING,  # where the Logon itself showed a gap
        Event.CLOSED: State.LOST,
    },
    State.ACTIVE: {
        Event.GAP: State.RECOVERING,
        Event.LOGOUT_RECEIVED: State.LOGGED_OUT,
        Event.LOGOUT_BEYOND_GAP: State.LOGOUT_OWED,
        Event.LOGOUT_SENT: State.LOGOUT_SENT,
        Event.CLOSED: State.LOST,
    },
    State.RECOVERING: {
        Event.IN_SEQUENCE: State.ACTIVE,
        Event.LOGOUT_RECEIVED: State.LOGGED_OUT,
        Event.LOGOUT_BEYOND_GAP: State.LOGOUT_OWED,
        Event.LOGOUT_SENT: State.LOGOUT_SENT,
        Event.TIMEOUT: State.RECOVERING,  # and the gap is asked for again
        Event.CLOSED: State.LOST,
    },
    State.LOGOUT_OWED: {
        Event.IN_SEQUENCE: State.LOGGED_OUT,
        Event.LOGOUT_RECEIVED: State.LOGGED_OUT,
        Event.LOGOUT_SENT: State.LOGGED_OUT,
        Event.TIMEOUT: State.LOGGED_OUT,  # the gap is asked for at the next Logon
        Event.CLOSED: State.LOGGED_OUT,
    },
    State.LOGOUT_SENT: {
        Event.LOGOUT_RECEIVED: State.LOGGED_OUT,
        Event.LOGOUT_BEYOND_GAP: State.LOGGED_OUT,
        Event.TIMEOUT: State.LOST,
        Event.CLOSED: State.LOST,
    },
    State.LOGGED_OUT: {},
    State.LOST: {},
}

# Seconds before TIMEOUT. While a gap is open they count from the last message that narrowed it.
PATIENCE: Final = {
    State.LOGON_ANSWERED: 5.0,
    State.RECOVERING: 5.0,
    State.LOGOUT_OWED: 1.5,  # a QuickFIX client waits 2 for the confirmation
    State.LOGOUT_SENT: 3.0,
}

ENDED: Final = (State.LOGGED_OUT, State.LOST)
