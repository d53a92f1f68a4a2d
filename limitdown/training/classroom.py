"""Who takes part: each trainee's account, console token and FIX password."""

import secrets
import unicodedata

from msgspec import Struct

from exchange.model.errors import UserError
from gateway.server import Server

MOST_TRAINEES = 100
LONGEST_NAME = 40
SOLO_ACCOUNT = "TRAINEE"


class Trainee(Struct, frozen=True):
    """The account is also the FIX SenderCompID."""

    account: str
    name: str
    token: str
    password: str


def check_name(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", name).split())
    letters = name.replace("\u200c", "").replace("\u200d", "")  # Persian and Indic names have these
    if not letters or len(name) > LONGEST_NAME or not letters.isprintable():
        raise UserError(f"a name is 1 to {LONGEST_NAME} printable characters")
    return name


class Classroom:
    """A class outlasts its drill, so that nobody has to join the next one again."""

    def __init__(self, server: Server, is_class: bool) -> None:
        self._server = server
        self.code = secrets.token_urlsafe(12) if is_class else None  # in the link to join by
        self.seats: dict[str, Trainee] = {}
        self._joined = 0
        if is_class:
            # Or a trainee could log on under any name, and trade with themselves.
            self._open_logon, server.fix.open_logon = server.fix.open_logon, False

    def admits(self, code: str) -> bool:
        given = code.encode(errors="replace")
        return self.code is not None and secrets.compare_digest(given, self.code.encode())

    def add(self, name: str) -> Trainee:
        name = check_name(name)
        if any(seat.name.casefold() == name.casefold() for seat in self.seats.values()):
            raise UserError(
                f"{name} has joined already: choose another name, "
                "or ask the instructor for your own link"
            )
        if len(self.seats) >= MOST_TRAINEES:
            raise UserError(f"the class is full, with {MOST_TRAINEES} trainees")
        self._joined += 1
        account = SOLO_ACCOUNT if self.code is None else f"{SOLO_ACCOUNT}{self._joined}"
        password = secrets.token_hex(8)
        self._server.fix.reserve(account, password, [account])
        seat = Trainee(account, name, self._server.web.access.issue(account), password)
        self.seats[account] = seat
        return seat

    def remove(self, account: str) -> None:
        self._server.web.access.revoke(self.seats.pop(account).token)
        self._server.fix.dismiss(account)

    def close(self) -> None:
        for account in list(self.seats):
            self.remove(account)
        if self.code is not None:
            self._server.fix.open_logon = self._open_logon
