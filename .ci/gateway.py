"""Gives the tests the installed `limitdown.gateway` under the name that the source uses."""

import sys
from importlib import import_module

from limitdown.aliases import _Aliases

sys.meta_path.insert(0, _Aliases("gateway", "limitdown.gateway"))
sys.modules["gateway"] = import_module("limitdown.gateway")
