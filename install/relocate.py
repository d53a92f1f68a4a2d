"""Moves `exchange` and `gateway` under `limitdown`, the only top-level name that is installed.

Traders often give those two names to their own code. The source keeps them, so that folders and
imports are alike; the build and the editable install rewrite the import lines.
"""

import re
import shutil
from pathlib import Path

# Each folder of the repository, and its place once installed.
PLACES = {
    "limitdown": "limitdown",
    "exchange": "limitdown/exchange",
    "gateway": "limitdown/gateway",
    "config": "limitdown/exchange/config",
}

_IMPORT = re.compile(rb"(?m)^([ ]*from )((?:exchange|gateway)(?:\.[\w.]+)? import )")


def relocated(source: bytes) -> bytes:
    """The source with its imports as they are once installed. No line moves."""
    return _IMPORT.sub(rb"\1limitdown.\2", source)


def installed_path(path: str) -> str:
    folder, _, rest = path.partition("/")
    return f"{PLACES[folder]}/{rest}"


def stage(root: Path, target: Path) -> None:
    """Write the package as it is installed."""
    shutil.rmtree(target, ignore_errors=True)
    leftovers = shutil.ignore_patterns("__pycache__", "*.so", "*.pyd")
    for folder, place in PLACES.items():
        shutil.copytree(root / folder, target / place, ignore=leftovers)
    for file in target.rglob("*.py"):
        file.write_bytes(relocated(file.read_bytes()))
