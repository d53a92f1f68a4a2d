"""limitdown scenarios"""

import json
import textwrap
from typing import Annotated, Any

import typer

from exchange.model.times import format_time, to_datetime
from exchange.rules import files
from exchange.rules.calendar import Calendar
from exchange.rules.rulebook import rulebook_for
from exchange.simulation.scenario import Scenario, load_scenario


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME|FILE]", help="Describe this one, or check a file of yours."),
    ] = None,
    source: Annotated[
        bool, typer.Option("--toml", help="Print its file, as a start for your own.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the shipped scenarios, or describe one."""
    if name is None:
        if source:
            raise typer.BadParameter("name the scenario to print", param_hint="--toml")
        _list([load_scenario(each) for each in files.shipped("scenarios")], as_json)
        return
    scenario = load_scenario(name)
    if source:
        typer.echo(files.locate("scenarios", name).read_bytes(), nl=False)
    elif as_json:
        typer.echo(json.dumps(_summary(scenario)))
    else:
        _describe(scenario)


def _list(scenarios: list[Scenario], as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps([_summary(scenario) for scenario in scenarios]))
        return
    width = max(len(scenario.name) for scenario in scenarios)
    typer.echo(f"{'NAME':{width}}  RULES  TITLE")
    for scenario in scenarios:
        typer.echo(f"{scenario.name:{width}}  {_rulebook(scenario):5}  {scenario.title}")
    typer.echo("\nDescribe one: limitdown scenarios NAME. Run one: limitdown serve --scenario NAME")


def _describe(scenario: Scenario) -> None:
    rows = {
        scenario.name: scenario.title,
        "Story": scenario.description,
        "History": scenario.history,
        "Made up": scenario.made_up,
        "Starts": _when(scenario.setup.start),
        "Ends": _when(scenario.end) if scenario.end else "when it is stopped",
        "Rulebook": _rulebook(scenario),
        "Crowd": f"{scenario.crowd}, seed {scenario.setup.seed}",
        "Paths": ", ".join(path.index for path in scenario.paths),
        "Events": str(len(scenario.events) or ""),
    }
    width = max(map(len, rows)) + 2
    for label, text in rows.items():
        if text:
            lines = textwrap.wrap(text, max(100 - width, 40))
            typer.echo(label.ljust(width) + f"\n{' ' * width}".join(lines))


def _when(time: int) -> str:
    return f"{to_datetime(time):%A %Y-%m-%d %H:%M:%S}, Chicago time"


def _rulebook(scenario: Scenario) -> str:
    setup = scenario.setup
    day = Calendar(setup.catalog.schedule, setup.holidays).trade_date(setup.start)
    return rulebook_for(setup.rulebooks, day).name


def _summary(scenario: Scenario) -> dict[str, Any]:
    return {
        "name": scenario.name,
        "title": scenario.title,
        "description": scenario.description,
        "history": scenario.history,
        "made_up": scenario.made_up,
        "start": format_time(scenario.setup.start),
        "end": format_time(scenario.end) if scenario.end else None,
        "rulebook": _rulebook(scenario),
        "crowd": scenario.crowd,
    }
