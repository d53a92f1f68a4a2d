import pytest

from tests.support.seeded import without_source_constants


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
