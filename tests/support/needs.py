"""What a test needs from outside. Where it is missing the test skips, but in CI it fails."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing, and CI skips nothing")
    pytest.skip(f"{what} is missing")


def shared(name):
    """A file of outside data, such as shared("data/fix/FIX44.xml")."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        missing(f"../shared/{name}")
    return path


def program(*names):
    """The first of these programs that is installed."""
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    return missing(names[0])
