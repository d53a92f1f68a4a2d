import pytest

from gateway.fix.protocol.table import DIALECTS
from tests.gateway.fix.session_cases.steps import FullClient
from tests.support.fix import new_id
from tests.support.fix_venue import RunningVenue


@pytest.fixture(params=DIALECTS)
def dialect(request):
    return request.param


@pytest.fixture
def exchange(shared_venue):
    """No case here needs the books empty."""
    yield shared_venue
    shared_venue.close_clients()


@pytest.fixture
def client(exchange, dialect):
    return exchange.trader(dialect=dialect)


@pytest.fixture(scope="module")
def strict_venue():
    with RunningVenue(settings={"strict": True}) as running:
        yield running


@pytest.fixture
def strict(strict_venue, dialect):
    with FullClient(strict_venue.port, new_id("S"), dialect) as client:
        yield client
