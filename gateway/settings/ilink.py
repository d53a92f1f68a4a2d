"""The [ilink] table of the exchange's settings."""

import base64
import os
import re
from collections import Counter
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from exchange.model.errors import UserError
from gateway.settings.fix import name_fault

_Count = Annotated[int, Meta(ge=1, le=10**9)]
_Port = Annotated[int, Meta(ge=0, le=65_535)]
_Rate = Annotated[int, Meta(ge=0, le=10**9)]  # messages a second; 0 is no limit


def is_session_id(text: str) -> bool:
    return re.fullmatch(r"[!-~]{3}", text) is not None


def is_firm(text: str) -> bool:
    return re.fullmatch(r"[!-~]{1,5}", text) is not None and "@" not in text


def _check_firm(text: str) -> None:
    if not is_firm(text):
        raise ValueError(f"firm {text!r} must be 1 to 5 ASCII characters, with no space or @")


def name_at(login: str, gateway: int) -> str:
    """A session's name. Its ID and firm, the login, have another session at each further port."""
    return login if gateway == 1 else f"{login}@{gateway}"


def login_of(name: str) -> str:
    return name[:3] + name[3:].partition("@")[0]


def decode_secret(text: str) -> bytes:
    """A secret key as CME issues it. The error does not quote it."""
    bare = text.strip().rstrip("=")
    if not re.fullmatch(r"[A-Za-z0-9_-]+", bare) or len(bare) % 4 == 1:
        raise ValueError("the secret key must be in base64url: letters, digits, - and _")
    return base64.urlsafe_b64decode(bare + "==")


class IlinkSessionSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """One [[ilink.session]]."""

    id: str
    firm: str
    access_key_id: str | None = None  # any is taken where left out
    secret_key: str | None = None
    secret_key_env: str | None = None  # the environment variable that holds the secret key
    accounts: list[str] = field(default_factory=list)  # the first is the default
    drop_copy: list[str] = field(default_factory=list)  # the sessions to copy, or "*"
    cancel_on_disconnect: bool | None = None
    throttle: _Rate | None = None
    cancel_throttle: _Rate | None = None

    def __post_init__(self) -> None:
        if not is_session_id(self.id):
            raise ValueError(f"id {self.id!r} must be 3 ASCII characters, with no space")
        _check_firm(self.firm)
        for name in (self.name, *self.accounts):
            if fault := name_fault(name):
                raise ValueError(f"{name!r} {fault}")
        if self.secret_key is not None and self.secret_key_env is not None:
            raise ValueError("give secret_key or secret_key_env, not both")
        if self.secret_key is not None:
            decode_secret(self.secret_key)
        if self.access_key_id is not None:
            if not re.fullmatch(r"[ -~]{1,20}", self.access_key_id):
                raise ValueError("access_key_id must be 1 to 20 ASCII characters")
            if self.secret_key is None and self.secret_key_env is None:
                raise ValueError("access_key_id needs secret_key or secret_key_env")

    def __repr__(self) -> str:
        return f"IlinkSessionSettings({self.id!r}, {self.firm!r}, ...)"

    @property
    def name(self) -> str:
        return self.id + self.firm

    def secret(self) -> bytes | None:
        if self.secret_key_env is None:
            return None if self.secret_key is None else decode_secret(self.secret_key)
        text = os.environ.get(self.secret_key_env)
        try:
            if not text:
                raise ValueError("it is not set")
            return decode_secret(text)
        except ValueError as error:
            raise UserError(
                f"iLink session {self.name} takes its secret key from the environment variable "
                f"{self.secret_key_env}, but {error}"
            ) from None


class PartySettings(Struct, frozen=True, forbid_unknown_fields=True):
    """One [[ilink.party]]: party details that a client uses without defining them."""

    firm: str
    id: Annotated[int, Meta(ge=1)]  # PartyDetailsListReqID
    account: str | None = None  # the session's own where left out
    self_match_id: Annotated[int, Meta(ge=1)] | None = None
    self_match_instruction: Literal["N", "O"] | None = None

    def __post_init__(self) -> None:
        _check_firm(self.firm)
        if max(self.id, self.self_match_id or 0) >= 2**64 - 1:
            raise ValueError("id and self_match_id must be below 2^64 - 1")
        if self.account is not None:
            if not re.fullmatch(r"[ -~]{1,20}", self.account):
                raise ValueError(f"account {self.account!r} must be 1 to 20 ASCII characters")
            if fault := name_fault(self.account):
                raise ValueError(f"account {self.account!r} {fault}")


class IlinkSettings(Struct, frozen=True, forbid_unknown_fields=True):
    sessions: list[IlinkSessionSettings] = field(default_factory=list, name="session")
    open_logon: bool = True  # whether any session may connect while the host is loopback
    cancel_on_disconnect: bool = True
    throttle: _Rate = 500  # all business messages but cancels
    cancel_throttle: _Rate = 1000
    min_keep_alive: Annotated[int, Meta(ge=1, le=65_534)] = 5000  # milliseconds
    establish_timeout: Annotated[float, Meta(gt=0, le=86_400)] = 60  # seconds
    max_connections: _Count = 400
    max_sessions: _Count = 1000
    max_backlog: Annotated[int, Meta(ge=65536, le=2**40)] = 16 * 2**20  # bytes not yet read
    transcript_length: _Count = 2000  # entries kept for each session
    parties: list[PartySettings] = field(default_factory=list, name="party")
    more_ports: Annotated[list[_Port], Meta(max_length=8)] = field(default_factory=list)

    def __post_init__(self) -> None:
        for (firm, number), count in Counter((p.firm, p.id) for p in self.parties).items():
            if count > 1:
                raise ValueError(f"party {number} of firm {firm} is configured twice")
        seen: set[str] = set()
        for each in self.sessions:
            if each.name in seen:
                raise ValueError(f"session {each.name} is configured twice")
            seen.add(each.name)
