import gc

import pytest

from tests.support.seeded import without_source_constants

# With Python's own thresholds, collections take a tenth of a worker's time.
gc.set_threshold(100_000, 10, 10)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Hypothesis would parse all the source for its constants, which no test draws."""
    with without_source_constants():
        collected = yield
    gc.freeze()  # modules and tests last to the end
    return collected


@pytest.fixture(autouse=True, scope="session")
def own_training_records(tmp_path_factory):
    """No test may write to the records of whoever runs it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "LIMITDOWN_RECORDS", str(tmp_path_factory.mktemp("records") / "records.sqlite")
        )
        yield


@pytest.fixture(autouse=True, scope="session")
def same_random_cases():
    with without_source_constants():
        yield
