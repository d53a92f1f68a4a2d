"""Whose accounts are whose, who is of which firm, and who gets copies, across both wires."""

from functools import lru_cache
from typing import NamedTuple

from gateway.orders.clients import as_configured, session_name
from gateway.settings.fix import name_fault


class Grant(NamedTuple):
    """What the settings give one session."""

    accounts: list[str]
    firm: str
    drop_copy: list[str]  # the sessions that it copies, or "*"


class Access:
    def __init__(self) -> None:
        self.has_copies = False
        self._grants: dict[str, Grant] = {}  # by client
        self._holders: dict[str, set[str]] = {}  # of each configured account
        self._well_named: str | None = None  # the last one checked, which most orders repeat

    def grant(self, client: str, grant: Grant) -> None:
        self.withdraw(client)
        self._grants[client] = grant
        for account in grant.accounts or [session_name(client)]:
            self._holders.setdefault(account, set()).add(client)
        self.has_copies = self.has_copies or bool(grant.drop_copy)

    def withdraw(self, client: str) -> None:
        grant = self._grants.pop(client, None)
        if grant is not None:
            for account in set(grant.accounts or [session_name(client)]):
                self._holders[account].discard(client)
                if not self._holders[account]:
                    del self._holders[account]
            self.has_copies = any(each.drop_copy for each in self._grants.values())

    def account_fault(self, client: str, account: str) -> str | None:
        """Why the session may not use this account, if it may not."""
        grant = self._grants.get(client)
        if grant is not None and grant.accounts:
            if account in grant.accounts:
                return None
            return f"is not one of this session's: {', '.join(grant.accounts)}"
        holders = self._holders.get(account)
        if holders is not None and client not in holders:
            return "is configured for another session"
        if account != client and account != self._well_named:
            if fault := name_fault(account):
                return fault
            self._well_named = account
        return None

    def firm(self, client: str, claimed: str = "") -> str:
        """The name under which the session shares self-match IDs and party details.

        One that is not configured is of the firm that it claims, which is never a configured one.
        """
        grant = self._grants.get(client)
        if grant is not None:
            return _quoted("fix", grant.firm)  # as resting orders have it stored
        return _quoted("open", claimed) if claimed else "fix:"

    def self_match_id(self, client: str, given: str, claimed_firm: str = "") -> str:
        """A shared ID cancels the other order, so each firm's IDs are kept apart."""
        if claimed_firm or ":" in given or client in self._grants:
            return f"{self.firm(client, claimed_firm)}:{given}"
        return given

    def copies(self, copy: str, client: str) -> bool:
        """Whether the first is a drop copy of the second."""
        grant = self._grants.get(as_configured(copy))
        names = "*", session_name(client), session_name(as_configured(client))
        return grant is not None and any(name in grant.drop_copy for name in names)


@lru_cache(maxsize=1024)
def _quoted(kind: str, firm: str) -> str:
    return f"{kind}:{firm!r}"
