"""The example client's parts. They import one another by bare name, as scripts in a folder do."""

import sys

from tests.support.needs import ROOT

FOLDER = ROOT / "examples" / "fix_client_full"

sys.path.insert(0, str(FOLDER))
try:
    from market import Market
    from trader import Trader, now
finally:
    sys.path.remove(str(FOLDER))

__all__ = ["FOLDER", "Market", "Trader", "now"]
