"""The sessions that exist, those that are configured, and the UUIDs that await an Establish."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Final

from exchange.model.errors import UserError
from gateway.ilink.layouts import VERSIONS
from gateway.ilink.session.session import DIALECT, Session
from gateway.orders.access import Grant
from gateway.orders.clients import ILINK_MARK
from gateway.orders.service import OrderService
from gateway.sessions.pruning import StorePruner
from gateway.sessions.scratch import Scratch, ScratchStore
from gateway.sessions.store import FORMAT, Heading, Position, Store
from gateway.settings.ilink import (
    IlinkSessionSettings,
    IlinkSettings,
    is_firm,
    is_session_id,
    login_of,
)

FOLDER: Final = "ilink"


class SessionRegistry:
    def __init__(self, settings: IlinkSettings, orders: OrderService) -> None:
        sequencer = orders.sequencer
        self.sessions: dict[str, Session] = {}
        self.configured: dict[str, IlinkSessionSettings] = {}
        self.secrets: dict[str, bytes | None] = {}
        self.drop_copies: list[Session] = []
        self.on_forget: Callable[[Session], None] = lambda session: None
        self._orders = orders
        self._most = settings.max_sessions
        self._patience = settings.establish_timeout
        self._negotiated: dict[str, tuple[int, float]] = {}  # a UUID, and when; oldest first
        self._folder = None if sequencer.data_dir is None else sequencer.data_dir / FOLDER
        self._scratch = Scratch()
        self._fsync = sequencer.fsync
        self._changed: list[Session] = []
        for each in settings.sessions:
            self.configure(each)
        if sequencer.resumed and self._folder is not None:
            found = [_open(path, self._fsync) for path in self._folder.glob("*.log")]
            for store in sorted(found, key=lambda each: (each.heading.session, each.heading.uuid)):
                self._add(store)
        pruner = StorePruner(orders.records.step_at, self._stores, self._spent)
        sequencer.retention.add(pruner.prune)

    @property
    def step(self) -> int:
        return self._orders.step

    def configure(self, settings: IlinkSessionSettings) -> None:
        self.secrets[settings.name] = settings.secret()
        self.configured[settings.name] = settings
        grant = Grant(settings.accounts, settings.firm, settings.drop_copy)
        self._orders.access.grant(ILINK_MARK + settings.name, grant)
        self._apply_settings()

    def unconfigure(self, name: str) -> None:
        self.configured.pop(name, None)
        self.secrets.pop(name, None)
        self._orders.access.withdraw(ILINK_MARK + name)
        self._apply_settings()

    def find(self, name: str) -> Session:
        if name not in self.sessions:
            known = ", ".join(sorted(self.sessions)[:20]) or "none"
            raise UserError(f"no iLink session {name[:64]!r} has been established; known: {known}")
        return self.sessions[name]

    def negotiate(self, name: str, uuid: int) -> None:
        """Nothing is stored, and the UUID before stays in force, until the Establish."""
        self._negotiated.pop(name, None)
        self._negotiated[name] = uuid, monotonic()
        if len(self._negotiated) > self._most:
            del self._negotiated[next(iter(self._negotiated))]

    def negotiated(self, name: str) -> int | None:
        """The new UUID that the session may still establish."""
        found = self._negotiated.get(name)
        return found[0] if found is not None and monotonic() < found[1] + self._patience else None

    def begin(self, name: str, uuid: int, version: int) -> Session | None:
        """Starts both sequences at 1 under a new UUID. None where there is no room."""
        session = self.sessions.get(name)
        if session is None and not self._make_room():
            return None
        self._negotiated.pop(name, None)
        if session is not None and uuid <= session.uuid:  # the operator has allowed it
            session.erase()
        heading, folder = Heading(FORMAT, name, DIALECT, uuid, version), self._folder
        store: Store
        if folder is None:
            store = ScratchStore(self._scratch, heading)
        else:
            store = Store(folder, heading, self._fsync)
        store.start(heading, Position(1, 1, self.step))
        session = self._add(store)
        session.earlier = [each for each in session.earlier if each.heading.uuid < uuid]
        return session

    def copies_of(self, client: str) -> list[Session]:
        access = self._orders.access
        return [each for each in self.drop_copies if access.copies(each.client, client)]

    def last_step_told(self) -> int:
        return max([each.store.position.step for each in self.sessions.values()], default=0)

    def commit(self, journalled: bool) -> None:
        """Store what the sessions have to send, and then send it."""
        while self._changed:
            self._changed.pop().commit(self._orders.step, journalled)

    def close(self) -> None:
        for session in self.sessions.values():
            session.store.close()
        self._scratch.close()

    def _make_room(self) -> bool:
        """At the limit, the session longest gone with no working orders gives way."""
        if len(self.sessions) < self._most:
            return True
        idle = [each for each in self.sessions.values() if self._can_go(each)]
        if idle:
            self._remove(min(idle, key=lambda each: each.last_seen))
        return bool(idle)

    def _stores(self) -> list[Store]:
        return [store for each in self.sessions.values() for store in each.stores]

    def _spent(self, store: Store) -> None:
        """Retention has left nothing in it but its numbers."""
        session = self.sessions.get(store.heading.session)
        if session is None:
            return
        if store in session.earlier[:-1]:
            session.earlier.remove(store)
            store.erase()
        elif store is session.store and self._can_go(session) and not session.may_lack_reports:
            self._remove(session)

    def _can_go(self, session: Session) -> bool:
        in_use = session.connection or self._orders.records.count_working(session.client)
        return not (in_use or session.settings.name in self.configured or session in self._changed)

    def _remove(self, session: Session) -> None:
        del self.sessions[session.name]
        session.erase()
        self._orders.records.forget_client(session.client)
        self.on_forget(session)

    def _add(self, store: Store) -> Session:
        name = store.heading.session
        session = self.sessions.get(name)
        if session is not None:
            session.go_on_with(store)
            return session
        session = self.sessions[name] = Session(store, self._settings_of(name), self._changed)
        if session.settings.drop_copy:
            self.drop_copies.append(session)
        return session

    def _settings_of(self, name: str) -> IlinkSessionSettings:
        login = login_of(name)
        return self.configured.get(login) or IlinkSessionSettings(login[:3], login[3:])

    def _apply_settings(self) -> None:
        for name, session in self.sessions.items():
            session.settings = self._settings_of(name)
        self.drop_copies = [each for each in self.sessions.values() if each.settings.drop_copy]


def _open(path: Path, fsync: bool) -> Store:
    store = Store.open(path, fsync, [DIALECT])
    login = login_of(store.heading.session)
    is_named = is_session_id(login[:3]) and is_firm(login[3:]) and store.path == path
    if not is_named or store.heading.version not in VERSIONS:
        raise UserError(
            f"{path} is damaged or renamed. Nothing was changed; move the file away to have that "
            "session negotiate a new UUID"
        )
    return store
