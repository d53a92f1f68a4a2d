"""Health and metrics."""

from fastapi import APIRouter
from fastapi.responses import Response
from msgspec import Struct
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from gateway.web.bodies import documented, reply
from gateway.web.context import Web, WebInExam

router = APIRouter(tags=["status"])


class Health(Struct, frozen=True):
    status: str  # "ok", or "unhealthy"
    parts: dict[str, bool]


class Unhealthy(Health, frozen=True):
    causes: dict[str, str]  # by part, where one is known


@router.get("/api/health", **documented(reply=Health))
async def health(web: WebInExam) -> Response:
    """200 while FIX, MQTT, HTTP and the journal all work, and 503 otherwise."""
    parts = {"http": True} | web.health()
    if all(parts.values()):
        return reply(Health("ok", parts))
    return reply(Unhealthy("unhealthy", parts, web.causes()), 503)


@router.get("/metrics", response_class=Response)
async def metrics(web: Web) -> Response:
    """The metrics, in Prometheus's text format."""
    return Response(generate_latest(web.metrics), media_type=CONTENT_TYPE_LATEST)
