import pytest

from tests.support.fix_venue import RunningVenue


@pytest.fixture(scope="module")
def shared_venue():
    with RunningVenue() as running:
        yield running


@pytest.fixture
def exchange(shared_venue):
    """YMH0 open at 9:00 on 9 March 2020, with empty books."""
    shared_venue.load()
    yield shared_venue
    shared_venue.close_clients()
