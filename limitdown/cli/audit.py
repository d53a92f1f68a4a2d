"""limitdown audit"""

from pathlib import Path
from typing import Annotated

import typer

from limitdown.certification.observed.audit import Audit
from limitdown.certification.observed.duties import Timing
from limitdown.certification.profile import load_profile
from limitdown.certification.report import FILES
from limitdown.cli import verdicts

PROGRESS = 100_000  # messages between two lines of progress


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="FIX logs, oldest first; - is standard input."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help=f"Where to write {', '.join(FILES)}.", show_default="nowhere"
        ),
    ] = None,
    client: Annotated[
        str | None,
        typer.Option(
            metavar="COMPID", help="The client's SenderCompID.", show_default="every client found"
        ),
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The client's own tags and symbology.")
    ] = None,
    timeout: Annotated[float, typer.Option(help="Seconds in which an answer is due.")] = 10.0,
    quiet_period: Annotated[
        float, typer.Option(help="Seconds in which a message may not yet have been read.")
    ] = 2.0,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the results as JSON, and the rest to stderr.")
    ] = False,
) -> None:
    """Judge the client in a FIX log. Exit code 0: all that was seen passed. 1: it did not."""
    timing = Timing(
        grace=verdicts.seconds("--quiet-period", quiet_period, 2),
        patience=verdicts.seconds("--timeout", timeout, 10),
    )
    audit = Audit(timing, load_profile(profile), client)
    folder = out and verdicts.clear_folder(out)
    console = verdicts.console(as_json)

    def show_progress(messages: int) -> None:
        if messages % PROGRESS == 0:
            typer.echo(f"{messages:,} messages read", err=True)

    audit.on_progress = show_progress
    results = audit.read(files)
    console.print(f"Client   {results.client} ({results.dialect or 'it sent nothing'})")
    for text in results.notes:
        console.print(text)
    verdicts.show_checks(console, results)
    verdicts.finish(console, results, folder, as_json)
