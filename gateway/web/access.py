"""Who is asking, and what they may do."""

import hashlib
import secrets
from typing import Annotated, Literal

from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from msgspec import Struct

from exchange.clearing.ledger import HOUSE
from exchange.model.bounds import LONGEST_NAME
from gateway.web.errors import ApiError

DEFAULT_ACCOUNT = "TRADER"  # the operator's own, where a request names none


class Viewer(Struct, frozen=True):
    role: Literal["operator", "trainee", "guest"]
    account: str | None = None  # a trainee's only account

    def readable(self, account: str | None) -> str:
        """The account that a request means, if this viewer may see it."""
        if self.account is None:
            return DEFAULT_ACCOUNT if account is None else account
        if account not in (None, self.account):
            text = f"this token is for the account {self.account} alone"
            raise ApiError(403, "not_your_account", text)
        return self.account

    def tradable(self, account: str | None) -> str:
        return check_account(self.readable(account))


GUEST = Viewer("guest")


def is_reserved(account: str) -> bool:
    return account == HOUSE or account.startswith("CROWD")


def check_account(name: str) -> str:
    """A name that a person may trade under."""
    if is_reserved(name):
        text = f"{name} is one of the exchange's own accounts ({HOUSE}, and all that start CROWD)"
        raise ApiError(403, "reserved_account", text)
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or name != name.strip():
        text = f"an account is 1 to {LONGEST_NAME} printable characters, with no space at an end"
        raise ApiError(400, "bad_account", text)
    return name


class Access:
    """The tokens in force. They are kept as digests, so that timing a look-up tells nothing."""

    def __init__(self, operator_token: str) -> None:
        self._viewers = {_digest(operator_token): Viewer("operator")}

    def issue(self, account: str, token: str | None = None) -> str:
        """A token that trades and sees this account, and nothing more. A new one by default."""
        token = token or secrets.token_urlsafe(24)
        self._viewers[_digest(token)] = Viewer("trainee", check_account(account))
        return token

    def revoke(self, token: str) -> None:
        """Ends a trainee's token at once, on open WebSockets too."""
        if self.viewer(token).role == "trainee":
            del self._viewers[_digest(token)]

    def viewer(self, token: str | None) -> Viewer:
        """A guest, for no token or an unknown one."""
        return self._viewers.get(_digest(token), GUEST) if token else GUEST


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


# The middleware has already read the header. This puts the scheme into the OpenAPI document.
_bearer = HTTPBearer(auto_error=False, scheme_name="token")


async def _anyone(request: Request) -> Viewer:
    viewer: Viewer = request.state.viewer
    return viewer


async def _trader(request: Request, _: Annotated[object, Depends(_bearer)]) -> Viewer:
    viewer = await _anyone(request)
    if viewer.role != "guest":
        return viewer
    if "authorization" in request.headers:
        text = "this token is not known; send `Authorization: Bearer TOKEN` with the current one"
        raise ApiError(401, "bad_token", text)
    text = "this needs `Authorization: Bearer TOKEN`; `limitdown serve` prints the token"
    raise ApiError(401, "no_token", text)


async def _operator(viewer: Annotated[Viewer, Depends(_trader)]) -> Viewer:
    if viewer.role != "operator":
        raise ApiError(403, "operator_only", "this needs the operator's token, not a trainee's")
    return viewer


Anyone = Annotated[Viewer, Depends(_anyone)]
Trader = Annotated[Viewer, Depends(_trader)]
Operator = Annotated[Viewer, Depends(_operator)]
