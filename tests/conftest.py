import pytest


@pytest.fixture(autouse=True, scope="session")
def own_training_records(tmp_path_factory):
    """No test may write to the records of whoever runs it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "LIMITDOWN_RECORDS", str(tmp_path_factory.mktemp("records") / "records.sqlite")
        )
        yield
