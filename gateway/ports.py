"""Checks, before anything is started or stored, that the server's ports and sockets can be had."""

import errno
import logging
import os
import socket
import sys
from contextlib import suppress
from ipaddress import ip_address

from msgspec.structs import replace

from exchange.model.errors import UserError
from gateway.settings.server import Settings

log = logging.getLogger("limitdown.server")

_OWN_DESCRIPTORS = 256  # the journal, the broker, the listeners and what Python opens
_OF_HTTP = 2  # a socket, and a file of the console's
_OF_SESSION = 4  # a socket, its session's file, and two that a resend reads


def check_ports(settings: Settings) -> None:
    wanted = {"--fix-port": settings.fix_port, "--http-port": settings.http_port}
    if settings.ilink_port is not None:
        wanted["--ilink-port"] = settings.ilink_port
        wanted |= {f"ilink.more_ports[{n}]": p for n, p in enumerate(settings.ilink.more_ports)}
    if settings.mqtt and settings.mqtt_url is None:
        wanted["--mqtt-port"] = settings.mqtt_port
    if settings.mdp.address is not None:
        wanted["mdp.replay_port"] = settings.mdp.tcp_port()
    taken: dict[int, str] = {}
    problems = []
    for flag, port in wanted.items():
        if port and taken.setdefault(port, flag) != flag:
            raise UserError(f"{taken[port]} and {flag} are both {port}; each needs its own port")
        if problem := _try(settings.host, port, flag):
            problems.append(problem)
    if problems:
        raise UserError("\n".join(problems))


def fit_descriptors(settings: Settings) -> Settings:
    """Sees that connections within their limits leave the journal room to open its next file.

    It raises the process's limit on open files or, failing that, lowers those on connections.
    The MQTT broker has a process of its own, and so its own descriptors.
    """
    if sys.platform == "win32":
        return settings
    import resource

    web, fix, ilink, mdp = settings.web, settings.fix, settings.ilink, settings.mdp
    wants = [_OF_HTTP * web.max_connections, _OF_SESSION * fix.max_connections]
    wants += [] if settings.ilink_port is None else [_OF_SESSION * ilink.max_connections]
    wants += [] if mdp.address is None else [mdp.replay_connections]
    needed = sum(wants) + _OWN_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= 2 * needed:
        return settings
    # Twice that, as connections past a limit are taken before they are refused.
    wanted = 2 * needed if hard == resource.RLIM_INFINITY else min(2 * needed, hard)
    with suppress(ValueError, OverflowError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        soft = wanted
    if soft >= needed:
        return settings
    share = _largest_share(wants, soft - min(_OWN_DESCRIPTORS, soft // 2))

    def lowered(count: int, each: int) -> int:
        return max(min(count, share // each), 1)

    fitted = replace(
        settings,
        web=replace(web, max_connections=lowered(web.max_connections, _OF_HTTP)),
        fix=replace(fix, max_connections=lowered(fix.max_connections, _OF_SESSION)),
        ilink=replace(ilink, max_connections=lowered(ilink.max_connections, _OF_SESSION)),
        mdp=replace(mdp, replay_connections=lowered(mdp.replay_connections, 1)),
    )
    log.warning(
        "The system allows %d open files, and max_connections needs %d, so the limits are lowered: "
        "HTTP's is %d and FIX's %d. Raise `ulimit -n` to keep them.",
        *(soft, needed, fitted.web.max_connections, fitted.fix.max_connections),
    )
    return fitted


def _largest_share(wants: list[int], room: int) -> int:
    """The most that each may have, so that one vast limit takes nothing from a modest one."""
    for place, want in enumerate(sorted(wants)):
        share = room // (len(wants) - place)
        if want > share:
            return share
        room -= want
    return max(wants)


def listen(host: str, port: int, wire: str, flag: str) -> socket.socket:
    try:
        found = socket.getaddrinfo(
            host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE
        )
        family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise UserError(f"port {port} is in use; choose another with {flag}") from None
        raise UserError(
            f"{wire} cannot listen on {host}:{port}: {error.strerror}; see --host and {flag}"
        ) from None
    # Only where the protocol is named does asyncio set TCP_NODELAY on what it accepts.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, listener.detach())


def reachable(host: str) -> str:
    """The address by which this machine reaches a server that listens on the host."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)


def is_loopback(host: str) -> bool:
    return all(ip_address(each[4][0]).is_loopback for each in socket.getaddrinfo(host, None))


def address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _try(host: str, port: int, flag: str) -> str | None:
    try:
        family, _, _, _, where = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as probe:
            if os.name == "posix":
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(where)
    except (socket.gaierror, UnicodeError):
        raise UserError(f"{host!r} is not an address or a known name; change --host") from None
    except OSError as error:
        if error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):
            raise UserError(f"{host} is not an address of this machine; change --host") from None
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"is barred ({error.strerror})"
        other = ", or use a broker of your own with --mqtt-url" if flag == "--mqtt-port" else ""
        other = ", or move them all with --mdp" if flag == "mdp.replay_port" else other
        return f"port {port} {cause}; choose another with {flag}{other}"
    return None
