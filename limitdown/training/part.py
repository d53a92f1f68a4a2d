"""Training as a part of a server: `Server(settings, scenario, parts=[add_training])`."""

from pathlib import Path

from gateway.server import Server
from limitdown.training import course_routes, routes
from limitdown.training.service import Training

STATIC = Path(__file__).parent / "static"


def add_training(server: Server) -> None:
    """Adds the drill routes, and the console's drill panel."""
    training, web = Training(server), server.web
    web.app.state.training = training
    web.app.include_router(routes.router)
    web.app.include_router(course_routes.router)
    web.add_static("/training", STATIC)
    web.add_script("/training/drill.js")
    web.add_state("drill", training.view)


def training_of(server: Server) -> Training:
    training: Training = server.web.app.state.training
    return training
