"""Makes `exchange` and `limitdown.exchange` two names for the same modules.

An install has only the second, and a checkout on the path only the first. The finder that
limitdown-aliases.pth puts last on `sys.meta_path` calls here for whichever is missing.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

from exchange import model

_REAL = model.__name__.removesuffix(".model")  # the build rewrites the line above

# Modules of the engine that programs may import by an earlier name.
_MOVED = {
    "accounts": "orders.accounts",
    "booking": "orders.booking",
    "btic": "orders.btic",
    "chain": "listings.option_chain",
    "checks": "orders.checks",
    "days": "trading_days",
    "desk": "orders.entry",
    "dynamic": "limits.dynamic",
    "exercise": "settlement.exercise",
    "final_settlement": "settlement.final_settlement",
    "fixing": "settlement.fixing",
    "floor": "core",
    "halts": "limits.halts",
    "listing": "listings.listing",
    "matcher": "orders.matcher",
    "position_limits": "orders.position_limits",
    "recovery": "storage.recovery",
    "refresh": "limits.transitions",
    "review": "orders.review",
    "sampling": "settlement.interval_prices",
    "saved": "storage.saved",
    "snapshot": "storage.snapshot",
    "standing": "limits.trading_status",
    "start": "initial_state",
    "stocks": "limits.stock_halts",
}

# Earlier names in those modules, each with the module and the name that it has today.
_RENAMED = {
    "days.close_stocks": "stock_close.close_stocks",
    "days.close_stocks_early": "stock_close.close_stocks_early",
    "desk.Desk": "orders.entry.OrderEntry",
    "exercise.correct": "settlement.notices.correct",
    "exercise.take_notice": "settlement.notices.take",
    "floor.Floor": "core.EngineCore",
    "settlement.announce": "settlement.daily_settlement.announce",
    "settlement.mark_to_market": "settlement.daily_settlement.mark_to_market",
    "settlement.settle": "settlement.daily_settlement.settle",
    "standing.Standing": "limits.trading_status.TradingStatus",
    "start.first_floor": "initial_state.initial_core",
}


def _add_earlier_names() -> None:
    """As attributes, since `from exchange.engine import floor` never asks for the alias."""
    engine = import_module(f"{_REAL}.engine")

    def module(name: str) -> ModuleType:
        return import_module(f"{engine.__name__}.{_MOVED.get(name, name)}")

    for name in _MOVED:
        setattr(engine, name, module(name))
    for earlier, present in _RENAMED.items():
        home, _, name = present.rpartition(".")
        earlier_home, _, earlier_name = earlier.partition(".")
        setattr(module(earlier_home), earlier_name, getattr(module(home), name))


def find_package(asked: object, name: str) -> ModuleSpec | None:
    """The alias of the package itself, unless a finder that was added after ours has the name."""
    later = sys.meta_path[[*sys.meta_path].index(asked) + 1 :]  # type: ignore[arg-type]
    if any(each.find_spec(name, None) for each in later if name == "exchange"):
        return None
    return _Aliases(name, _REAL).spec(name, _REAL)


class _Aliases(MetaPathFinder, Loader):
    """Answers for the modules inside the alias, which would otherwise be loaded a second time."""

    def __init__(self, alias: str, real: str) -> None:
        self._alias = alias
        self._real = real

    def spec(self, name: str, real: str) -> ModuleSpec | None:
        found = find_spec(real)
        if found is None:
            return None
        is_package = found.submodule_search_locations is not None
        return ModuleSpec(name, self, origin=found.origin, loader_state=real, is_package=is_package)

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        ours = sys.modules.get(self._alias) is sys.modules.get(self._real)
        if not (ours and name.startswith(f"{self._alias}.")):
            return None
        inside = name.removeprefix(self._alias)
        if inside.startswith(".engine.") and (moved := _MOVED.get(inside.removeprefix(".engine."))):
            inside = f".engine.{moved}"
        return self.spec(name, self._real + inside)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)
            _add_earlier_names()
