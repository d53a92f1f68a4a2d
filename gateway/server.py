"""A whole exchange: the sequencer, with FIX, MQTT and HTTP around it."""

import logging
import secrets
import time
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack
from typing import Any, Self

from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.rules import files
from exchange.runtime.clock_status import clock_status
from exchange.runtime.retention import Retention
from exchange.runtime.sequencer import Sequencer
from exchange.runtime.wall_clock import TimeSource
from exchange.simulation.renumbering import Leap, renumbered
from exchange.simulation.scenario import Scenario, open_always
from gateway.fix.faults import Fault
from gateway.fix.venue import Venue
from gateway.ilink.venue import Venue as IlinkVenue
from gateway.ilink.venue import has_stored_sessions
from gateway.mdp.faults import FeedFault
from gateway.mdp.service import MdpService
from gateway.mqtt.service import MqttService
from gateway.ports import check_ports, fit_descriptors, is_loopback
from gateway.settings.server import Settings
from gateway.web.service import WebService

log = logging.getLogger("limitdown.server")

_STRONG = 16  # characters in a token
_ANY_FAULT: Any = Fault | FeedFault


class Server:
    """A running exchange, as an async context manager.

    Its parts exist once it is made, and listen once it is entered.
    A data directory that holds a run overrides the scenario. It takes no signals, so it can run
    on any thread. Each of `parts`, such as training, is called to add itself to the server.
    `wall_time` gives the present to a run on the wall clock.
    """

    def __init__(
        self,
        settings: Settings,
        scenario: Scenario,
        parts: Iterable[Callable[["Server"], object]] = (),
        wall_time: TimeSource = time.time_ns,
    ) -> None:
        check_faults(scenario)
        if settings.always_open:
            scenario = open_always(scenario)
        self.settings = settings = fit_descriptors(settings)
        self.token = settings.token or secrets.token_hex(16)
        self.sequencer = Sequencer(
            scenario if settings.data_dir else _with_fresh_order_ids(scenario),
            settings.data_dir,
            settings.speed,
            settings.fsync,
            int(settings.snapshot_megabytes * 2**20),
            retention=Retention(settings.keep_days, settings.keep_megabytes),
            wall_clock=settings.wall_clock,
            wall_time=wall_time,
        )
        try:
            check_ports(settings)
            if settings.token and len(settings.token) < _STRONG and not is_loopback(settings.host):
                log.warning(
                    "The token has under %d characters, and the network can reach it.", _STRONG
                )
            _warn_of_shared_accounts(settings)
            self.mqtt = MqttService(self.sequencer, settings) if settings.mqtt else None
            self.fix = Venue(self.sequencer, settings.fix, settings.host, settings.fix_port)
            self.withholding = self.fix.withholding  # for FIX and HTTP alike
            self.ilink: IlinkVenue | None = None
            if settings.ilink_port is not None or has_stored_sessions(self.sequencer):
                self.ilink = IlinkVenue(
                    self.fix.orders, settings.ilink, settings.host, settings.ilink_port
                )
            self.mdp: MdpService | None = None
            if settings.mdp.address is not None:
                self.mdp = MdpService(self.sequencer, settings.mdp, settings.host)
            # FIX tells runs apart by a prefix, and the binary wires have only the numbers.
            self.sequencer.ids_go_on = self.ilink is not None or self.mdp is not None
            self.web = WebService(
                self.sequencer,
                self.fix,
                self.mqtt,
                self.health,
                settings=settings.web,
                host=settings.host,
                token=self.token,
            )
            self.web.causes = self.causes
            self.web.ilink = self.ilink
            self.web.mdp = self.mdp
            self.web.always_open = settings.always_open
            for add in parts:
                add(self)
        except BaseException:
            self.sequencer.close()
            raise
        self.sequencer.scenario_checks.append(check_faults)
        self.sequencer.on_load(self._take_faults)
        self._take_faults()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack, self.sequencer.holding_clock():
            stack.callback(self.sequencer.close)
            if self.mqtt is not None:
                stack.callback(self.mqtt.close)
                self.mqtt.launch()  # the broker loads while all else starts
            await stack.enter_async_context(self.sequencer)
            if self.mqtt is not None:
                stack.push_async_callback(self.mqtt.stop)
            if self.mdp is not None:
                stack.push_async_callback(self.mdp.stop)
                await self.mdp.start()
            stack.push_async_callback(self.fix.stop)
            await self.fix.start()
            self.settings = replace(self.settings, fix_port=self.fix.port)
            if self.ilink is not None:
                stack.push_async_callback(self.ilink.stop)
                await self.ilink.start()
                self.settings = replace(self.settings, ilink_port=self.ilink.port)
            await self.web.start(self.settings.http_port)
            stack.push_async_callback(self.web.stop)
            self.settings = replace(self.settings, http_port=self.web.port)
            if self.mqtt is not None:
                await self.mqtt.start()
                self.settings = replace(self.settings, mqtt_port=self.mqtt.port)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        # With time standing still, nothing happens while the ways out are closing.
        self.sequencer.freeze()
        await self._stack.aclose()

    def health(self) -> dict[str, bool]:
        return {
            "fix": self.fix.healthy(),
            **({} if self.ilink is None else {"ilink": self.ilink.healthy()}),
            **({} if self.mdp is None else {"mdp": self.mdp.problem is None}),
            "mqtt": self.mqtt is None or self.mqtt.problem is None,
            "journal": self.sequencer.failure is None,
        }

    def causes(self) -> dict[str, str]:
        """Why a part is unhealthy, where anyone may be told."""
        clock = clock_status(self.sequencer)
        problems = {
            "mdp": self.mdp.problem if self.mdp else None,
            "mqtt": self.mqtt.problem if self.mqtt else None,
            "clock": None if clock.healthy else clock.text,
        }
        return {part: problem for part, problem in problems.items() if problem}

    def healthy(self) -> bool:
        return all(self.health().values()) and clock_status(self.sequencer).healthy

    def _take_faults(self) -> None:
        self.sequencer.simulation.fault_listeners.append(self._inject)

    def _inject(self, table: dict[str, Any]) -> None:
        try:
            self.web.inject(files.convert(table, _ANY_FAULT, "fault"))
        except UserError as error:
            log.warning("The scenario's fault was not injected: %s", error)


def _warn_of_shared_accounts(settings: Settings) -> None:
    """An account that no session lists is open to every session that lists none."""
    unconfined = {
        each.firm or each.comp_id: each.comp_id
        for each in settings.fix.sessions
        if (each.password or each.password_env) and not (each.accounts or each.drop_copy)
    } | {
        each.firm: each.name
        for each in settings.ilink.sessions
        if (each.secret_key or each.secret_key_env) and not (each.accounts or each.drop_copy)
    }
    if len(unconfined) > 1:
        log.warning(
            "The sessions %s and %s are of different firms and list no `accounts`, so each "
            "can read and trade in an account that the other names in its orders.",
            *list(unconfined.values())[:2],
        )


def _with_fresh_order_ids(scenario: Scenario) -> Scenario:
    """With nothing stored, only the wall clock keeps one start's order IDs from the next's.

    They stay numbers, and the same on every wire. This allows for 100,000 orders a second.
    """
    shift = time.time_ns() // 10_000 % 10**14
    first = scenario.setup.first_order_id
    events = renumbered(scenario.events, Leap((first, 1), (first + shift, 1)))
    setup = replace(scenario.setup, first_order_id=first + shift)
    return replace(scenario, setup=setup, events=events)


def check_faults(scenario: Scenario) -> None:
    """The simulation knows no FIX, so a scenario's faults are checked here."""
    for event in scenario.events:
        if event.fault is not None:
            files.convert(event.fault, _ANY_FAULT, f"{scenario.name}: a fault event")
