"""Makes what Hypothesis draws depend on its seed alone."""

from contextlib import contextmanager
from unittest.mock import patch

from hypothesis.internal.conjecture import providers


@contextmanager
def without_source_constants():
    """Hypothesis also draws the constants of whatever local source is loaded.

    An edit, another folder or a compiled install would then change a seeded test's cases.
    It has no setting against this.
    """
    with (
        patch.object(providers, "_get_local_constants", providers.Constants),
        patch.object(providers, "CONSTANTS_CACHE", {}),
    ):
        yield
