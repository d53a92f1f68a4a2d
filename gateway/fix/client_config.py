"""A QuickFIX client's settings and dictionaries."""

from pathlib import Path

from exchange.model.errors import UserError
from gateway.fix.dictionary import FILES, dictionaries
from gateway.fix.protocol.table import DIALECTS
from gateway.settings.fix import name_fault


def write_client_config(
    folder: Path,
    sender: str = "CLIENT",
    host: str = "127.0.0.1",
    port: int = 9878,
    dialect: str = "4.4",
    reset: bool = False,
    overwrite: bool = True,
    target: str | None = None,
) -> Path:
    """Returns the settings file. Its paths are absolute, so a client can run from anywhere."""
    if dialect not in DIALECTS:
        raise UserError(f"{dialect!r} is no dialect; choose from {', '.join(DIALECTS)}")
    if fault := name_fault(sender):
        raise UserError(f"the SenderCompID {sender!r} {fault}")
    if target is not None and (fault := name_fault(target)):
        raise UserError(f"the TargetCompID {target!r} {fault}")
    if not host or not host.isprintable() or " " in host:
        raise UserError(f"{host!r} is no host name")
    if reset and DIALECTS[dialect].is_ilink:
        raise UserError("iLink 2 refuses ResetSeqNumFlag on a first Logon, so leave out --reset")
    folder = folder.expanduser().resolve()
    files = {folder / name: dictionaries()[name] for name in FILES[dialect]}
    settings = folder / "client.cfg"
    files[settings] = _settings(folder, sender, target, host, port, dialect, reset)
    try:
        for path, text in files.items():
            if not overwrite and path.exists() and path.read_bytes() != text.encode():
                raise UserError(f"{path} is there already, and differs; --force replaces it")
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_bytes(text.encode())
    except OSError as error:
        raise UserError(f"cannot write to {folder}: {error.strerror}") from None
    return settings


def _settings(
    folder: Path, sender: str, target: str | None, host: str, port: int, name: str, reset: bool
) -> str:
    dialect, paths = DIALECTS[name], [folder / each for each in FILES[name]]
    lines = [
        "[DEFAULT]",
        "ConnectionType=initiator",
        f"SocketConnectHost={host}",
        f"SocketConnectPort={port}",
        "SocketNodelay=Y",
        "ReconnectInterval=1",
        "HeartBtInt=30",
        "NonStopSession=Y",
        "# For QuickFIX 1.15, which knows no NonStopSession. QuickFIX/n wants these two left out.",
        "StartTime=00:00:00",
        "EndTime=00:00:00",
        "# Y starts the sequence numbers afresh at each Logon, and gives up missed reports.",
        f"ResetOnLogon={'Y' if reset else 'N'}",
        f"FileStorePath={folder / 'store'}",
        f"FileLogPath={folder / 'log'}",
        "UseDataDictionary=Y",
        "",
        "[SESSION]",
        f"BeginString={dialect.begin_string}",
        f"SenderCompID={sender}",
        f"TargetCompID={target or dialect.comp_id}",
    ]
    if name == "5.0":
        lines += ["DefaultApplVerID=FIX.5.0SP2", f"TransportDataDictionary={paths[0]}"]
        lines += [f"AppDataDictionary={paths[1]}"]
    else:
        lines += [f"DataDictionary={paths[0]}"]
    return "\n".join(lines) + "\n"
