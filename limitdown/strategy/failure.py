"""A strategy's exception, told in the user's terms: their own line, and the simulated time."""

import traceback

from exchange.model.errors import UserError
from exchange.model.times import to_datetime

# Only in a checkout is `exchange` ours. Installed, it may be the user's own.
OURS = (UserError.__module__.partition(".")[0] + ".", "limitdown.", "importlib")


class StrategyError(UserError):
    """The strategy's own code failed. The original exception is the __cause__."""


def failure(error: BaseException, where: str, now: int | None = None) -> StrategyError:
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not str(frame.f_globals.get("__name__")).startswith(OURS)
    ]
    when = f" at {to_datetime(now):%Y-%m-%d %H:%M:%S.%f}"[:-3] + " (simulated)" if now else ""
    if isinstance(error, UserError):
        what = [str(error)]
    else:
        what = [line.rstrip("\n") for line in traceback.format_exception_only(error)]
    text = str(error)
    if isinstance(error, TypeError) and "Decimal" in text and "float" in text:
        what.append('Prices are exact decimals: write Decimal("0.5") for 0.5, or float(price).')
    elif isinstance(error, TypeError) and "Decimal" in text and "NoneType" in text:
        what.append("A price is None where the market has none, as at a limit or in a halt.")
    stack = "".join(traceback.StackSummary.extract(iter(frames)).format())
    return StrategyError(f"the strategy failed {where}{when}\n{stack}" + "\n".join(what))
