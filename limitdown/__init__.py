"""limitdown: a simulated CBOT for Dow futures and options.

Names are imported when first used, since pytest loads this package in every project that has it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exchange.model.errors import UserError
    from exchange.simulation.backtest.job import run
    from exchange.simulation.backtest.outcomes import Sweep
    from exchange.simulation.backtest.result import Result
    from exchange.simulation.backtest.sweep import sweep
    from exchange.simulation.strategy.base import Strategy
    from exchange.simulation.strategy.failure import StrategyError
    from exchange.simulation.strategy.views import (
        Assignment,
        Correction,
        Fill,
        Level,
        Market,
        Order,
        Reject,
        Series,
        Trade,
    )
    from gateway.live.runner import run_live

__all__ = [
    "Assignment", "Correction", "Fill", "Level", "Market", "Order", "Reject", "Result", "Series",
    "Strategy", "StrategyError", "Sweep", "Trade", "UserError", "run", "run_live", "sweep",
]  # fmt: skip

_VIEWS = "exchange.simulation.strategy.views"
_HOMES = {
    "Result": "exchange.simulation.backtest.result",
    "Strategy": "exchange.simulation.strategy.base",
    "StrategyError": "exchange.simulation.strategy.failure",
    "Sweep": "exchange.simulation.backtest.outcomes",
    "UserError": "exchange.model.errors",
    "run": "exchange.simulation.backtest.job",
    "run_live": "gateway.live.runner",
    "sweep": "exchange.simulation.backtest.sweep",
}

if not TYPE_CHECKING:  # or a type checker would let any name through

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'limitdown' has no attribute {name!r}")
        return getattr(import_module(_HOMES.get(name, _VIEWS)), name)


def __dir__() -> list[str]:
    return __all__
