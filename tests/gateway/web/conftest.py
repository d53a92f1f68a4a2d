import pytest

from tests.support.web import EMPTY, Exchange


@pytest.fixture(scope="module")
def running():
    with Exchange() as exchange:
        yield exchange


@pytest.fixture
def exchange(running):
    """9 March 2020 at 8:20, with empty books and the clock stopped."""
    running.load(EMPTY)
    return running
