"""limitdown: a simulated CBOT for Dow futures and options.

Names are imported when first used, since pytest loads this package in every project that has it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exchange.model.errors import UserError
    from limitdown.backtest.job import run
    from limitdown.backtest.result import Result
    from limitdown.backtest.sweep import sweep
    from limitdown.backtest.sweep_result import Sweep
    from limitdown.live.runner import run_live
    from limitdown.strategy.bars import Bar
    from limitdown.strategy.base import Strategy
    from limitdown.strategy.failure import StrategyError
    from limitdown.strategy.margin import Funds
    from limitdown.strategy.market import Level, Market
    from limitdown.strategy.option_model import Greeks
    from limitdown.strategy.views import Assignment, Correction, Fill, Order, Reject, Series, Trade

__all__ = [
    "Assignment", "Bar", "Correction", "Fill", "Funds", "Greeks", "Level", "Market", "Order",
    "Reject", "Result", "Series", "Strategy", "StrategyError", "Sweep", "Trade", "UserError", "run",
    "run_live", "sweep",
]  # fmt: skip

_VIEWS = "limitdown.strategy.views"
_HOMES = {
    "Bar": "limitdown.strategy.bars",
    "Funds": "limitdown.strategy.margin",
    "Greeks": "limitdown.strategy.option_model",
    "Level": "limitdown.strategy.market",
    "Market": "limitdown.strategy.market",
    "Result": "limitdown.backtest.result",
    "Strategy": "limitdown.strategy.base",
    "StrategyError": "limitdown.strategy.failure",
    "Sweep": "limitdown.backtest.sweep_result",
    "UserError": "limitdown.strategy.failure",
    "run": "limitdown.backtest.job",
    "run_live": "limitdown.live.runner",
    "sweep": "limitdown.backtest.sweep",
}

if not TYPE_CHECKING:  # or a type checker would let any name through

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'limitdown' has no attribute {name!r}")
        return getattr(import_module(_HOMES.get(name, _VIEWS)), name)


def __dir__() -> list[str]:
    return __all__
