"""What a running server says on the terminal: where to connect, and then the day's story."""

import logging
import re
from typing import TYPE_CHECKING, Any, TextIO

from exchange.model.events import IndexMoved, OrderEvent, Step, Trade
from exchange.model.timeline import Headline, headline
from exchange.model.times import format_time, to_datetime
from exchange.runtime.sequencer import Sequencer
from gateway.ports import address, is_loopback, reachable

if TYPE_CHECKING:
    from gateway.server import Server

log = logging.getLogger("limitdown.timeline")

_ROUTINE = (OrderEvent, Trade, IndexMoved)  # nearly all events; passing them by is much quicker


def facts(server: "Server") -> dict[str, Any]:
    settings, sequencer = server.settings, server.sequencer
    host = reachable(settings.host)
    return {
        "host": host,
        "fix_port": settings.fix_port,
        "http_port": settings.http_port,
        "mqtt_port": server.mqtt and server.mqtt.port,
        "mqtt_url": server.mqtt and server.mqtt.url,
        "url": f"http://{address(host, settings.http_port)}",
        "console": server.web.link(server.token),
        "token": server.token,
        "scenario": sequencer.scenario.name,
        "rulebook": sequencer.engine.rulebook.name,
        "time": format_time(sequencer.simulation.now),
        "speed": sequencer.speed,
        "resumed": sequencer.resumed,
    }


def banner(server: "Server") -> str:
    known, sequencer = facts(server), server.sequencer
    scenario, speed = sequencer.scenario, sequencer.speed
    pace = {0.0: "stopped (orders still match)", 1.0: "real time"}.get(
        speed, f"{speed:g} times real time"
    )
    rows = [
        ("Scenario", f"{scenario.name}: {scenario.title}" if scenario.title else scenario.name),
        ("Clock", f"{_when(sequencer.simulation.now)} Chicago, {pace}"),
        ("Rulebook", known["rulebook"]),
        ("Trading", ", ".join(sequencer.engine.overview().primary.values())),
        ("", ""),
        ("Console", known["console"]),
        ("FIX", f"{address(known['host'], known['fix_port'])}, FIX 4.2, 4.4 and 5.0 SP2"),
        ("", f"TargetCompID EXCHANGE (CME for iLink 2), {_senders(server)}"),
        ("MQTT", f"{known['mqtt_url']}, topics limitdown/#" if server.mqtt else "off"),
        ("HTTP", f"{known['url']}/api, with Authorization: Bearer {server.token}"),
        ("Journal", _journal(sequencer)),
    ]
    lines = [f"  {name:<9}{_printable(text)}".rstrip() for name, text in rows]
    return "\n".join(["limitdown is serving. Ctrl-C stops it.", "", *lines, ""])


def start_log(stream: TextIO) -> None:
    handler = logging.StreamHandler(stream)
    handler.setFormatter(_Lines())
    logger = logging.getLogger("limitdown")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)


def log_timeline(sequencer: Sequencer) -> None:
    """The limits in force, and from then on a line for each limit change, halt and fixing."""

    def tell(line: Headline | None) -> None:
        if line is not None:
            log.info("%s  %-7s %s", _when(line.time), line.subject, line.text)

    def follow(steps: list[Step]) -> None:
        for step in steps:
            for event in step.events:
                if not isinstance(event, _ROUTINE):
                    tell(headline(event))

    def begin() -> None:
        for event in sequencer.engine.current_events():
            tell(headline(event))

    def loaded() -> None:
        log.info("Loaded %s.", sequencer.scenario.name)
        begin()

    begin()
    sequencer.subscribe(follow)
    sequencer.on_load(loaded)


class _Lines(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return level + _printable(record.message)


def _printable(text: str) -> str:
    """Users' text can neither start a line of its own nor steer the terminal."""
    if text.isprintable():
        return text
    return re.sub(r"(?s).", lambda m: m[0] if m[0].isprintable() else ascii(m[0])[1:-1], text)


def _when(time: int) -> str:
    return to_datetime(time).strftime("%Y-%m-%d %H:%M:%S")


def _senders(server: "Server") -> str:
    fix = server.settings.fix
    if fix.open_logon and is_loopback(server.settings.host):
        return "any SenderCompID"
    names = [each.comp_id for each in fix.sessions]
    if not names:
        return "but nobody can log on until --config gives a [[fix.session]] with a password"
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return f"SenderCompID {', '.join(names[:8])}{more}"


def _journal(sequencer: Sequencer) -> str:
    if sequencer.data_dir is None:
        return "none; --data-dir keeps one"
    return f"{sequencer.data_dir}, {'resumed' if sequencer.resumed else 'new'}"
