"""limitdown drill"""

import json
import webbrowser
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.model.errors import UserError
from gateway.ports import address, is_loopback
from gateway.settings.server import load_settings
from limitdown.cli import banner as say
from limitdown.cli import options
from limitdown.cli.training_server import RecordsFile, run_training
from limitdown.training.classroom import check_name
from limitdown.training.plan import Plan, listing, load_plan, shipped_plans
from limitdown.training.rehearsal import rehearse

if TYPE_CHECKING:
    from gateway.server import Server
    from limitdown.training.service import Training


def command(
    drill: Annotated[
        str | None, typer.Argument(metavar="NAME|FILE", help="See --list.", show_default=False)
    ] = None,
    list_drills: Annotated[bool, typer.Option("--list", help="List the shipped drills.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Play it with nobody trading, and show the answers.")
    ] = False,
    as_class: Annotated[
        bool, typer.Option("--class", help="Teach a class, which joins by a link.")
    ] = False,
    name: Annotated[str, typer.Option(help="Your name, for the debrief.")] = "Trainee",
    seed: Annotated[
        int | None, typer.Option(help="Another crowd; with --exam, another paper.")
    ] = None,
    exam: Annotated[
        bool, typer.Option("--exam", help="No rewind, and other prices, times, sides and sizes.")
    ] = False,
    open_browser: Annotated[bool, typer.Option("--open", help="Open it in a browser.")] = False,
    records: RecordsFile = None,
    config: options.Config = None,
    host: options.Host = None,
    fix_port: options.FixPort = None,
    http_port: options.HttpPort = None,
    mqtt_port: options.MqttPort = None,
    mqtt_url: options.MqttUrl = None,
    token: options.Token = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Run a graded drill in the console. MQTT is off unless its port or URL is given."""
    if list_drills:
        plans = shipped_plans() if drill is None else [load_plan(drill)]
        return _list([listing(plan) for plan in plans], as_json)
    if drill is None:
        raise UserError("name a drill or a file; `limitdown drill --list` shows the shipped ones")
    plan = load_plan(drill, seed, exam)
    check_name(name)
    if check:
        return _check(plan, as_json)
    settings = load_settings(
        config,
        speed=0,
        host=host,
        fix_port=fix_port,
        http_port=http_port,
        mqtt_port=mqtt_port,
        mqtt_url=mqtt_url,
        mqtt=mqtt_port is not None or mqtt_url is not None,
        token=token,
    )

    async def ready(server: "Server", training: "Training") -> None:
        await training.start(plan, as_class, name)
        facts = _facts(server, training, plan)
        typer.echo(json.dumps(facts) if as_json else _banner(facts, settings.host))
        if open_browser:
            webbrowser.open(facts["console"])

    run_training(settings, plan.rounds[0].scenario, records, ready, as_json)


def _facts(server: "Server", training: "Training", plan: Plan) -> dict[str, Any]:
    assert training.classroom is not None
    trainees = [training.credentials(each) for each in training.classroom.trainees.values()]
    trainee = trainees[0] if training.classroom.code is None else None
    return (
        say.facts(server)
        | listing(plan)
        | {
            "console": server.web.link(trainee["token"] if trainee else server.token),
            "join_link": training.join_link(),
            "trainee": trainee,
        }
    )


def _banner(facts: dict[str, Any], host: str) -> str:
    lines = [f"{_plain(facts['title'])} (about {round(facts['minutes'])} minutes)", ""]
    if trainee := facts["trainee"]:
        fix = trainee["fix"]
        lines += [
            f"  Open     {facts['console']}",
            f"  FIX      {address(fix['host'], fix['port'])}, SenderCompID {fix['sender_comp_id']},"
            f" TargetCompID {fix['target_comp_id']}, password {fix['password']}",
        ]
    else:
        lines += [f"  You      {facts['console']}", f"  Trainees {facts['join_link']}"]
        if is_loopback(host):
            lines += ["           (from this machine only; --host 0.0.0.0 lets the network in)"]
    return "\n".join([*lines, "", "The clock waits at the briefing. Ctrl-C ends the drill.", ""])


def _list(drills: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        return typer.echo(json.dumps(drills, indent=2))
    table = Table(box=None, pad_edge=False)
    table.add_column("Name", no_wrap=True)
    for heading in ("Rules", "Minutes", "Drill"):
        table.add_column(heading)
    for each in drills:
        about = Text.assemble((_plain(each["title"]), "bold"), ". ", _plain(each["summary"]))
        rules = Text(", ".join(each["rulebooks"]))
        table.add_row(Text(each["name"]), rules, f"{each['minutes']:.0f}", about)
    Console().print(table)


def _check(plan: Plan, as_json: bool) -> None:
    result = rehearse(plan)
    if as_json:
        typer.echo(json.dumps(result, indent=2))
    else:
        typer.echo(f"{_plain(result['title'])}: {result['minutes']} minutes as paced.")
        for played in result["rounds"]:
            typer.echo(f"\nUnder the {_plain(played['rulebook'])} rules, with nobody trading:")
            for line in played["timeline"]:
                typer.echo(f"  {line['time'][11:19]}  {line['kind']:<9}  {_plain(line['text'])}")
            for problem in played["problems"]:
                typer.echo(f"  Problem: {_plain(problem)}")
        typer.echo(f"\nDoing nothing scores {result['idle_score']}.")
        if "model_score" in result:
            typer.echo(f"The model answer scores {result['model_score']}.")
    if any(played["problems"] for played in result["rounds"]):
        raise typer.Exit(1)


def _plain(text: str) -> str:
    """On one line, with nothing that could steer the terminal."""
    return "".join(each for each in " ".join(text.split()) if each.isprintable())
