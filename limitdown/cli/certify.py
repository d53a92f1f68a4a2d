"""limitdown certify"""

import asyncio
import json
import logging
import math
import secrets
import signal
from contextlib import suppress
from datetime import date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace
from rich.console import Console
from rich.table import Table

from exchange.model.errors import UserError
from exchange.model.times import CHICAGO, LAST_YEAR
from gateway.server import Server
from gateway.settings.server import Settings, load_settings
from limitdown.certification.case import Case
from limitdown.certification.cases import SUITES, choose
from limitdown.certification.market import market_day, opening
from limitdown.certification.profile import EVERYTHING, Profile, load_profile
from limitdown.certification.report import FILES, save_results, write_reports
from limitdown.certification.results import Results, summary
from limitdown.certification.resume import earlier_results
from limitdown.certification.run import Plan, Run
from limitdown.certification.steering import add_routes
from limitdown.certification.terminal import Terminal
from limitdown.cli import options
from limitdown.training.part import add_training

EARLIEST = date(2019, 5, 6)  # when MYM, which some cases trade, was listed

Names = list[str] | None


def command(
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=f"Where to write {', '.join(FILES)}.")
    ] = None,
    client_cmd: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND",
            help="Start the client with this shell command, and prompt it on its standard input. "
            "Default: wait for a client to log on.",
        ),
    ] = None,
    suite: Annotated[
        Names, typer.Option(metavar="NAME", help=f"Of {', '.join(each.name for each in SUITES)}.")
    ] = None,
    case: Annotated[Names, typer.Option(metavar="ID", help="Such as ORD-13. See --list.")] = None,
    skip: Annotated[
        Names, typer.Option(metavar="ID|NAME", help="Leave out a case or a suite.")
    ] = None,
    list_cases: Annotated[bool, typer.Option("--list", help="List the cases and stop.")] = False,
    wait: Annotated[
        float | None,
        typer.Option(help="Seconds to wait for a Logon.", show_default="300; 60 if started"),
    ] = None,
    timeout: Annotated[
        float | None,
        typer.Option(help="Seconds to wait at each step.", show_default="120; 10 if started"),
    ] = None,
    quiet_period: Annotated[
        float, typer.Option(help="Seconds to watch for what the client should not send.")
    ] = 1.0,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Fixes the sizes and prices.", show_default="random")
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(
            "--date",
            formats=["%Y-%m-%d"],
            help="The market's day is the next second Friday of a month from this date on.",
            show_default="today",
        ),
    ] = None,
    config: options.Config = None,
    host: options.Host = None,
    fix_port: options.FixPort = None,
    http_port: options.HttpPort = None,
    token: options.Token = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the results as JSON, and progress to stderr.")
    ] = False,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What the client supports. The rest is not applicable."),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Run what has not passed in --out, into the same report."),
    ] = False,
) -> None:
    """Certify a FIX client. Exit code 0: every case that applies passed. 1: one did not."""
    cases = choose(suite or [], case or [], skip or [])
    if list_cases:
        _list(cases, as_json)
        return
    if out is None:
        raise UserError("give --out DIR for the reports, or --list to see the cases")
    supported, earlier = load_profile(profile), None
    if resume:
        earlier = earlier_results(out.expanduser() / FILES[2])
        _check_resumed(earlier, seed, day, None if profile is None else supported)
        seed, supported = earlier.seed, earlier.profile or EVERYTHING
        if not suite and not case:
            cases = choose([], [each.id for each in earlier.cases], skip or [])
    started = client_cmd is not None
    if client_cmd is not None and not client_cmd.strip():
        raise UserError("--client-cmd is empty; leave it out to wait for a client")
    if started and http_port is None and config is None:
        http_port = 0  # nobody needs to know it beforehand, so it need not clash
    settings = load_settings(
        config, host=host, fix_port=fix_port, http_port=http_port, token=token, speed=0, mqtt=False
    )
    plan = Plan(
        cases=cases,
        client_command=client_cmd,
        day=earlier.date if earlier else _day(day.date() if day else datetime.now(CHICAGO).date()),
        seed=secrets.randbelow(1_000_000) if seed is None else seed,
        wait=_seconds("--wait", wait, 60 if started else 300),
        timeout=_seconds("--timeout", timeout, 10 if started else 120),
        quiet=_seconds("--quiet-period", quiet_period, 1),
        folder=_folder(out),
        profile=supported,
        earlier=earlier,
    )
    if earlier is not None:
        save_results(earlier, plan.folder)
    logging.getLogger("limitdown").addHandler(logging.NullHandler())  # the report has it all
    console = Console(stderr=as_json, markup=False, highlight=False, emoji=False, soft_wrap=True)
    results = asyncio.run(_certify(replace(settings, data_dir=None), plan, console))
    try:
        write_reports(results, plan.folder)
    except OSError as error:
        raise UserError(f"--out: cannot write {error.filename or out}: {error.strerror}") from None
    console.print(f"\n{summary(results.counts)} in {results.seconds:.1f} s", style="bold")
    if results.left_out:
        console.print(f"Left out by the profile: {', '.join(results.left_out)}")
    if not (results.passed or started):
        console.print("To try what has not passed again, into the same report, add --resume.")
    console.print(f"Report: {(plan.folder / FILES[0]).resolve().as_uri()}")
    if as_json:
        typer.echo((plan.folder / FILES[2]).read_bytes(), nl=False)
    raise typer.Exit(0 if results.passed else 1)


async def _certify(settings: Settings, plan: Plan, console: Console) -> Results:
    server = Server(settings, opening(plan.day, plan.cases[0].starts)[0], [add_training])
    run = Run(server, plan)
    add_routes(server, run)
    terminal = Terminal(console, run)
    async with server:
        console.print(f"FIX      {run.host}:{server.fix.port} (TargetCompID EXCHANGE, or CME)")
        console.print(f"Console  {server.web.link(server.token)}")
        console.print(f"Prompts  {run.prompts_url}")
        console.print(f"Cases    {run.to_do}, on {plan.day}, with seed {plan.seed}")
        terminal.start()
        playing = asyncio.create_task(run.play())
        loop = asyncio.get_running_loop()
        handlers = {
            number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(playing.cancel))
            for number in (signal.SIGINT, signal.SIGTERM)
        }
        with suppress(asyncio.CancelledError):  # what was done is still reported
            await playing
        for number, handler in handlers.items():
            signal.signal(number, handler)
        return run.results()


def _check_resumed(
    earlier: Results, seed: int | None, day: datetime | None, profile: Profile | None
) -> None:
    """One report is of one run's terms."""
    for flag, given, was in (
        ("--seed", seed, earlier.seed),
        ("--date", day and _day(day.date()), earlier.date),
        ("--profile", profile, earlier.profile or EVERYTHING),
    ):
        if given not in (None, was):
            raise UserError(f"--resume: the earlier run had another {flag}; leave {flag} out")
    if earlier.version != version("limitdown"):
        raise UserError(f"--resume: that run was by limitdown {earlier.version}; start a new one")


def _list(cases: list[Case], as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps([case.listing() for case in cases], indent=2))
        return
    table = Table("Case", "Suite", "Title", "Expected", box=None)
    for case in cases:
        table.add_row(case.id, case.suite, case.title, case.expected)
    Console(markup=False).print(table)


def _seconds(flag: str, given: float | None, default: float) -> float:
    if given is not None and not (math.isfinite(given) and 0 < given <= 3000):
        raise UserError(f"{flag} must be above 0 and at most 3000 seconds, not {given:g}")
    return given or default


def _day(wanted: date) -> date:
    if not EARLIEST <= wanted <= date(LAST_YEAR - 2, 1, 1):
        raise UserError(f"--date must be from {EARLIEST} to {LAST_YEAR - 2}-01-01, not {wanted}")
    return market_day(wanted)


def _folder(out: Path) -> Path:
    """An earlier run's reports go first, lest a run that breaks off leave a pass behind."""
    out = out.expanduser()
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            (out / name).touch()
            (out / name).unlink()
    except OSError as error:
        raise UserError(f"--out: cannot write in {out}: {error.strerror}") from None
    return out
