"""limitdown fix-config"""

import json
from pathlib import Path
from typing import Annotated

import typer

from gateway.fix.client_config import write_client_config
from gateway.fix.dictionary import FILES
from gateway.fix.protocol.table import DIALECTS

_ALIASES = {"fixt.1.1": "5.0", "5.0sp2": "5.0", "ilink": "ilink2", "cme": "ilink2"}


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("fix-client"),
    sender: Annotated[str, typer.Option(help="The client's SenderCompID.")] = "CLIENT",
    dialect: Annotated[str, typer.Option(help="4.2, 4.4, 5.0 or ilink2.")] = "4.4",
    host: Annotated[str, typer.Option(help="Where the exchange is.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option("--fix-port", "--port", min=1, max=65535, help="Its FIX port.")
    ] = 9878,
    reset: Annotated[
        bool,
        typer.Option(
            help="Start the sequence numbers afresh at each Logon. The client is then not resent "
            "what it missed, and cannot pass certification."
        ),
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    target: Annotated[
        str | None, typer.Option(help="The session's target_comp_id, where the exchange sets one.")
    ] = None,
) -> None:
    """Write a QuickFIX client's settings and its data dictionary."""
    name = dialect.lower().removeprefix("fix.")
    name = _ALIASES.get(name, name)
    settings = write_client_config(out, sender, host, port, name, reset, force, target)
    target = target or DIALECTS[name].comp_id
    dictionaries = [str(settings.with_name(each)) for each in FILES[name]]
    if as_json:
        facts = {"settings": str(settings), "dictionaries": dictionaries, "dialect": name}
        typer.echo(json.dumps(facts | {"sender": sender, "target": target}))
        return
    typer.echo("\n".join(f"Wrote {path}" for path in (settings, *dictionaries)))
    typer.echo(f"{sender} logs on to {target} at {host}:{port} in {DIALECTS[name].title}.")
