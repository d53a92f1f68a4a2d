import pytest

from tests.support.server import wait_for
from tests.support.web import EMPTY, Exchange


@pytest.fixture(scope="module")
def running():
    with Exchange() as exchange:
        yield exchange


@pytest.fixture
def exchange(running):
    """9 March 2020 at 8:20, with empty books and the clock stopped."""
    # An earlier test's stream would draw the new market empty, and slow sections are shared.
    wait_for(lambda: running.server.web.streams.count == 0, "earlier streams to close")
    running.load(EMPTY)
    return running
