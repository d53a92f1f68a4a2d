"""What a server says once it listens: where to connect."""

from typing import TYPE_CHECKING, Any

from exchange.model.times import format_time
from exchange.runtime.sequencer import Sequencer
from gateway.ports import address, is_loopback, reachable
from limitdown.cli.log import printable, when

if TYPE_CHECKING:
    from gateway.server import Server


def facts(server: "Server") -> dict[str, Any]:
    settings, sequencer = server.settings, server.sequencer
    host = reachable(settings.host)
    return {
        "host": host,
        "fix_port": settings.fix_port,
        "ilink_port": settings.ilink_port,
        "ilink_more_ports": server.ilink.more_ports if server.ilink else [],
        "http_port": settings.http_port,
        "mqtt_port": server.mqtt and server.mqtt.port,
        "mqtt_url": server.mqtt and server.mqtt.url,
        "mdp": settings.mdp.address,
        "mdp_replay_port": server.mdp and server.mdp.replay_port,
        "url": f"http://{address(host, settings.http_port)}",
        "console": server.web.link(server.token),
        "token": server.token,
        "scenario": sequencer.scenario.name,
        "rulebook": sequencer.engine.rulebook.name,
        "time": format_time(sequencer.simulation.now),
        "speed": sequencer.speed,
        "resumed": sequencer.resumed,
        "wall_clock": sequencer.wall_clock is not None,
        "always_open": sequencer.scenario.setup.catalog.schedule.always_open,
    }


def banner(server: "Server") -> str:
    known, sequencer = facts(server), server.sequencer
    scenario, speed = sequencer.scenario, sequencer.speed
    pace = {0.0: "stopped (orders still match)", 1.0: "real time"}.get(
        speed, f"{speed:g} times real time"
    )
    if known["wall_clock"]:
        pace = "the wall clock"
    if known["always_open"]:
        pace += ", always open"
    # A token that the operator chose outlives this run, and a banner often ends up in a log.
    token = server.token if server.settings.token is None else "YOUR-TOKEN"
    rows = [
        ("Scenario", f"{scenario.name}: {scenario.title}" if scenario.title else scenario.name),
        ("Clock", f"{when(sequencer.simulation.now)} Chicago, {pace}"),
        ("Rulebook", known["rulebook"]),
        ("Trading", ", ".join(sequencer.engine.overview().primary.values())),
        ("", ""),
        ("Console", server.web.link(token)),
        ("FIX", f"{address(known['host'], known['fix_port'])}, FIX 4.2, 4.4 and 5.0 SP2"),
        ("", f"TargetCompID EXCHANGE (CME for iLink 2), {_senders(server)}"),
        *_ilink(server),
        *_mdp(server),
        ("MQTT", f"{known['mqtt_url']}, topics limitdown/#" if server.mqtt else "off"),
        ("HTTP", f"{known['url']}/api, with Authorization: Bearer {token}"),
        ("Journal", _journal(sequencer)),
    ]
    lines = [f"  {name:<9}{printable(text)}".rstrip() for name, text in rows]
    return "\n".join(["limitdown is serving. Ctrl-C stops it.", "", *lines, ""])


def _senders(server: "Server") -> str:
    fix = server.settings.fix
    if fix.open_logon and is_loopback(server.settings.host):
        return "any SenderCompID"
    names = [each.comp_id for each in fix.sessions]
    if not names:
        return "but nobody can log on until --config gives a [[fix.session]] with a password"
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return f"SenderCompID {', '.join(names[:8])}{more}"


def _ilink(server: "Server") -> list[tuple[str, str]]:
    settings = server.settings
    if server.ilink is None or settings.ilink_port is None:
        return []
    names = [each.name for each in settings.ilink.sessions if server.ilink.secret(each.name)]
    who = f"session {', '.join(names[:8])}" + f" and {len(names) - 8} more" * (len(names) > 8)
    if server.ilink.open_logon:
        who = "any session"
    elif not names:
        who = "but nobody can connect until --config gives an [[ilink.session]] with a secret_key"
    where = address(reachable(settings.host), settings.ilink_port)
    where += "".join(f" and {port}" for port in server.ilink.more_ports)
    return [("iLink 3", f"{where}, schema versions 8 and 9, {who}")]


def _mdp(server: "Server") -> list[tuple[str, str]]:
    if server.mdp is None:
        return []
    replay = address(reachable(server.settings.host), server.mdp.replay_port)
    feeds = f"to {server.settings.mdp.address} and the 15 ports after it"
    return [("MDP 3.0", f"{feeds}, with TCP replay at {replay}")]


def _journal(sequencer: Sequencer) -> str:
    if sequencer.data_dir is None:
        return "none; --data-dir keeps one"
    return f"{sequencer.data_dir}, {'resumed' if sequencer.resumed else 'new'}"
