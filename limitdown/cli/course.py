"""limitdown course"""

import json
import sys
import webbrowser
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from exchange.model.errors import UserError
from gateway.settings.server import load_settings
from limitdown.cli import banner as say
from limitdown.cli import options
from limitdown.cli.training_server import RecordsFile, run_training
from limitdown.training.classroom import SOLO_ACCOUNT, check_name
from limitdown.training.course import DEFAULT, load_course
from limitdown.training.records.database import default_path
from limitdown.training.records.export import attempts_csv
from limitdown.training.records.store import Records

if TYPE_CHECKING:
    from gateway.server import Server
    from limitdown.training.service import Training


def command(
    course: Annotated[
        str, typer.Argument(metavar="NAME|FILE", help="A course file of your own.")
    ] = DEFAULT,
    name: Annotated[
        str | None, typer.Option(help="Your name: the same each time. Asked for if not given.")
    ] = None,
    as_class: Annotated[
        bool, typer.Option("--class", help="Lead a class through it, which joins by a link.")
    ] = False,
    export: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every attempt as CSV, and stop.")
    ] = None,
    records: RecordsFile = None,
    no_open: Annotated[bool, typer.Option("--no-open", help="Do not open a browser.")] = False,
    config: options.Config = None,
    host: options.Host = None,
    fix_port: options.FixPort = None,
    http_port: options.HttpPort = None,
    token: options.Token = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON; open no browser.")] = False,
) -> None:
    """Take a course of drills in the browser. It ends in an exam and a certificate."""
    if export is not None:
        return _export(records or default_path(), export)
    chosen = load_course(course)
    if name is None and not as_class and not as_json and sys.stdin.isatty():
        name = typer.prompt("Your name, for the records and the certificate")
    own_name = check_name(name or "Trainee")
    settings = load_settings(
        config, speed=0, host=host, fix_port=fix_port, http_port=http_port, mqtt=False, token=token
    )

    async def ready(server: "Server", training: "Training") -> None:
        training.course = chosen
        for step in chosen.steps:
            training.library.add(step.plan)
        facts = say.facts(server) | {"title": chosen.title, "records": str(training.records.path)}
        if as_class:
            await training.start(chosen.steps[0].plan, as_class=True)
            facts |= {"page": facts["console"], "join_link": training.join_link()}
        else:
            trainee = training.records.enrol(own_name, SOLO_ACCOUNT, None)
            training.self_paced = trainee.id
            facts |= {"page": training.own_page(trainee), "trainee": {"token": trainee.token}}
        if as_json:
            return typer.echo(json.dumps(facts))
        lines = {"Open": "page", "Trainees": "join_link", "Records": "records"}
        for label, key in lines.items():
            if key in facts:
                typer.echo(f"  {label:<9}{facts[key]}")
        typer.echo("\nCtrl-C stops it. The same command goes on from where you were.")
        if not no_open:
            webbrowser.open(facts["page"])

    run_training(settings, chosen.steps[0].plan.rounds[0].scenario, records, ready, as_json)


def _export(path: Path, out: Path) -> None:
    if not path.expanduser().is_file():
        raise UserError(f"there are no training records in {path}")
    if out.expanduser().resolve() == path.expanduser().resolve():
        raise UserError(f"{out} is the records file itself; name another for the export")
    with closing(Records(path)) as records:
        try:
            out.expanduser().write_bytes(attempts_csv(records))
        except OSError as error:
            raise UserError(f"cannot write {out}: {error.strerror}") from None
        typer.echo(f"{out}: {len(records.attempts())} attempts")
