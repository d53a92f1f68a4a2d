"""limitdown certify"""

import asyncio
import json
import logging
import secrets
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
from gateway.ports import is_loopback
from gateway.server import Server
from gateway.settings.server import Settings, load_settings
from limitdown.certification.case import Case
from limitdown.certification.cases import SUITE_NAMES, choose
from limitdown.certification.market import market_day, opening
from limitdown.certification.observed.checks import RULES, Rule
from limitdown.certification.observed.ilink_checks import ILINK_ONLY
from limitdown.certification.profile import Profile, load_profile
from limitdown.certification.report import FILES, save_results
from limitdown.certification.results import Results
from limitdown.certification.resume import earlier_results
from limitdown.certification.run import Plan, Run
from limitdown.certification.steering import add_routes
from limitdown.certification.terminal import Terminal
from limitdown.cli import options, verdicts
from limitdown.cli.watch import watch_client
from limitdown.training.part import add_training

EARLIEST = date(2019, 5, 6)  # when MYM, which some cases trade, was listed

_TIMEOUT_WATCHED = 30
_CHECKS = sorted([*RULES, *ILINK_ONLY], key=lambda rule: rule.id)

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
        Names, typer.Option(metavar="NAME", help=f"Of {', '.join(SUITE_NAMES)}.")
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
        typer.Option(
            help="Seconds to wait at each step.", show_default="120; 10 if started; 30 if watched"
        ),
    ] = None,
    quiet_period: Annotated[
        float, typer.Option(help="Seconds to watch for what the client should not send.")
    ] = 1.0,
    seed: Annotated[
        int | None,
        typer.Option(
            min=0, max=2**63 - 1, help="Fixes the sizes and prices.", show_default="random"
        ),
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
    ilink_port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, help="Take iLink 3 here.", show_default="a free port, on loopback"
        ),
    ] = None,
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
    watch: Annotated[
        bool,
        typer.Option("--watch", help="No prompts: judge the client as it trades in a live market."),
    ] = False,
) -> None:
    """Certify a FIX or iLink 3 client. Exit code 0: all cases that apply passed. 1: one did not."""
    if watch and (suite or case or skip or resume):
        raise UserError("--watch has no cases to choose or resume: the client's own orders decide")
    cases = choose(suite or [], case or [], skip or [])
    if list_cases:
        _list(_CHECKS if watch else cases, as_json)
        return
    if out is None:
        raise UserError("give --out DIR for the reports, or --list to see the cases")
    supported, earlier = load_profile(profile), None
    if resume:
        earlier = earlier_results(out.expanduser() / FILES[2])
        _check_resumed(earlier, seed, day, None if profile is None else supported)
        seed, supported = earlier.seed, earlier.profile or supported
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
    if settings.ilink.more_ports:
        raise UserError("certify judges one iLink 3 port; leave ilink.more_ports out of --config")
    if ilink_port is not None or (settings.ilink_port is None and is_loopback(settings.host)):
        settings = replace(settings, ilink_port=ilink_port or 0)
    plan = Plan(
        cases=cases,
        client_command=client_cmd,
        day=earlier.date if earlier else _day(day.date() if day else datetime.now(CHICAGO).date()),
        seed=secrets.randbelow(1_000_000) if seed is None else seed,
        wait=verdicts.seconds("--wait", wait, 60 if started else 300),
        timeout=verdicts.seconds(
            "--timeout", timeout, _TIMEOUT_WATCHED if watch else 10 if started else 120
        ),
        quiet=verdicts.seconds("--quiet-period", quiet_period, 1),
        folder=verdicts.clear_folder(out),
        profile=supported,
        earlier=earlier,
        protocol="fix" if ilink_port is None else "ilink",
    )
    if earlier is not None:
        save_results(earlier, plan.folder)
    logging.getLogger("limitdown").addHandler(logging.NullHandler())  # the report has it all
    console = verdicts.console(as_json)
    if watch:
        live = replace(settings, data_dir=None, speed=1)
        observed = asyncio.run(watch_client(live, plan, console))
        verdicts.finish(console, observed, plan.folder, as_json)
    results = asyncio.run(_certify(replace(settings, data_dir=None), plan, console))
    advice = "To try what has not passed again, into the same report, add --resume."
    verdicts.finish(console, results, plan.folder, as_json, "" if started else advice)


async def _certify(settings: Settings, plan: Plan, console: Console) -> Results:
    server = Server(settings, opening(plan.day, plan.cases[0].starts)[0], [add_training])
    run = Run(server, plan)
    add_routes(server, run)
    terminal = Terminal(console, run)
    async with server:
        verdicts.show_ports(console, server)
        console.print(f"Console  {server.web.link(server.token)}")
        console.print(f"Prompts  {run.prompts_url}")
        cases = f"{run.to_do('fix')}" + f" ({run.to_do('ilink')} in iLink 3)" * bool(server.ilink)
        console.print(f"Cases    {cases}, on {plan.day}, with seed {plan.seed}")
        terminal.start()
        await verdicts.until_stopped(run.play())
        return run.results()


def _check_resumed(
    earlier: Results, seed: int | None, day: datetime | None, profile: Profile | None
) -> None:
    """One report is of one run's terms."""
    for flag, given, was in (
        ("--seed", seed, earlier.seed),
        ("--date", day and _day(day.date()), earlier.date),
        ("--profile", profile, earlier.profile),
    ):
        if given not in (None, was):
            raise UserError(f"--resume: the earlier run had another {flag}; leave {flag} out")
    if earlier.version != version("limitdown"):
        raise UserError(f"--resume: that run was by limitdown {earlier.version}; start a new one")


def _list(cases: list[Case] | list[Rule], as_json: bool) -> None:
    if as_json:
        typer.echo(json.dumps([case.listing() for case in cases], indent=2))
        return
    table = Table("Case", "Suite", "Title", "Expected", box=None)
    for case in cases:
        only = case in ILINK_ONLY or (isinstance(case, Case) and case.protocol == "ilink")
        table.add_row(case.id, case.suite, case.title + " (iLink 3)" * only, case.expected)
    Console(markup=False).print(table)


def _day(wanted: date) -> date:
    if not EARLIEST <= wanted <= date(LAST_YEAR - 2, 1, 1):
        raise UserError(f"--date must be from {EARLIEST} to {LAST_YEAR - 2}-01-01, not {wanted}")
    return market_day(wanted)
