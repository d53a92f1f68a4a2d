"""What `drill` and `course` share: the records, and the server that they run in."""

import logging
from collections.abc import Awaitable, Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from exchange.model.errors import UserError
from exchange.simulation.scenario import Scenario
from gateway.settings.server import Settings
from limitdown.cli.serve import run_server
from limitdown.training.records.database import default_path
from limitdown.training.records.store import Records

if TYPE_CHECKING:
    from gateway.server import Server
    from limitdown.training.service import Training

RecordsFile = Annotated[
    Path | None,
    typer.Option(
        "--records",
        metavar="FILE",
        help="The SQLite file of training records. Default: one in your home folder.",
    ),
]


def run_training(
    settings: Settings,
    scenario: Scenario,
    path: Path | None,
    ready: Callable[["Server", "Training"], Awaitable[object]],
    as_json: bool,
) -> None:
    if settings.data_dir is not None:
        raise UserError("data_dir: a drill keeps no journal; leave this key out of the settings")
    with closing(Records(path or default_path())) as records:
        if settings.token is None and settings.http_port:
            settings = replace(settings, token=records.instructor_token(settings.http_port))

        def quieten(_: "Server") -> None:
            """The console has the timeline, and the link should stay in sight."""
            logging.getLogger("limitdown").setLevel(logging.WARNING)

        async def started(server: "Server") -> None:
            from limitdown.training.part import training_of

            training = training_of(server)
            training.records = records
            await ready(server, training)

        run_server(
            settings, scenario, prepare=quieten, ready=started, banner=False, log_to_stderr=as_json
        )
