"""One live run, from the Logon to a result."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from time import monotonic, time_ns
from typing import Any

from exchange.model.errors import UserError
from exchange.model.times import NEVER, clock_time, to_datetime
from exchange.simulation.scenario import time_after
from limitdown.backtest import rows
from limitdown.backtest.findings import count
from limitdown.backtest.job import Moment
from limitdown.backtest.prices import PriceHistory
from limitdown.backtest.result import Result
from limitdown.backtest.runner import ACCOUNT, strategy_notes
from limitdown.backtest.spans import HaltSpan
from limitdown.live.connection import Connection, SessionEndedError
from limitdown.live.session import Session
from limitdown.strategy import arguments, base
from limitdown.strategy import parameters as strategy_parameters
from limitdown.strategy.arguments import Points
from limitdown.strategy.base import Strategy
from limitdown.strategy.blotter import Blotter
from limitdown.strategy.fees import FeeTable, parse_capital, parse_fees
from limitdown.strategy.loading import StrategySource, opened
from limitdown.strategy.trader import Trader

RECONCILE_SECONDS = 5


def run_live(
    address: str,
    strategy: StrategySource,
    *,
    parameters: Mapping[str, Any] | None = None,
    account: str | None = None,
    sender: str | None = None,
    password: str | None = None,
    ca_file: str | Path | None = None,
    seed: int = 1,
    end: Moment | None = None,
    on_line: Callable[[str], None] | None = None,
    fees: FeeTable | None = None,
    capital: Points | None = None,
) -> Result:
    """Run a strategy over FIX until it stops, the end comes, the session ends or Ctrl-C.

    However it ends, its working orders are cancelled. on_line gets what happens, as it happens.
    """
    sender = arguments.text("the sender", sender or account or ACCOUNT)
    account = arguments.text("the account", account or sender)
    if password is not None and not password.isprintable():
        raise UserError("the password must be printable text")
    say = on_line or (lambda line: None)
    blotter = Blotter(parse_fees(fees), parse_capital(capital))
    # A ClOrdID is used up for the day, even by an earlier run.
    trader = Trader(sender, account, seed, f"{time_ns() // 1_000_000:x}-", blotter)
    trader.on_log = lambda time, line: say(f"{clock_time(time)}  {line}")
    with opened(strategy) as source:
        player = strategy_parameters.build(source, parameters or {})
        with closing(Connection(address, sender, ca_file)) as connection:
            session = Session(connection, trader)
            try:
                connection.log_on(password)
                _join(session, player)
            except SessionEndedError as error:
                raise UserError(f"no FIX session at {address}: {error}") from None
            blotter.fees.check_products(trader.listing.primary)
            values, start = strategy_parameters.values_of(player), session.clock.now
            until = NEVER if end is None else time_after("--end", end, start)
            say(f"{clock_time(start)}  trading {player.symbol} as {sender}; Ctrl-C stops")
            notes = _trade(session, player, until, say) + strategy_notes(player, trader)
    return _result(session, address, seed, start, notes, type(player).__name__, values)


def _join(session: Session, player: Strategy) -> None:
    session.ask_listing()
    session.settle()
    symbol = base.attach(player, session.trader)
    contract = session.trader.contract(symbol)
    charted = contract.underlying if contract.kind == "option" else symbol
    session.history = PriceHistory(charted or "", session.catalogue.indexes.get(charted or "", ""))
    session.watch(symbol, base.DEPTH)
    session.ask_positions()
    session.settle()
    session.history.start = session.clock.now


def _trade(session: Session, player: Strategy, until: int, say: Callable[[str], None]) -> list[str]:
    trader, notes = session.trader, []
    callbacks = strategy_parameters.callbacks(player)
    try:
        with _interruptible() as interrupted:
            trader.start(callbacks)
            _follow(session, until, interrupted, say)
    except SessionEndedError as error:
        notes.append(str(error))
    finally:
        trader.stopped = True
        with suppress(SessionEndedError):
            session.cancel_everything()
            session.ask_positions()
            session.settle()
    if trader.live:
        notes.append(f"{count(len(trader.live), 'order')} could not be seen to be cancelled")
    for note in notes:
        say(f"{clock_time(session.clock.now)}  {note}")
    trader.stop()
    return notes


def _follow(
    session: Session, until: int, interrupted: threading.Event, say: Callable[[str], None]
) -> None:
    trader, clock, blotter = session.trader, session.clock, session.trader.blotter
    reconciled, fills, rejects = monotonic(), 0, 0
    while not (trader.stopped or interrupted.is_set() or clock.now >= until):
        due = min(trader.timers.next, trader.bars.next_end, until)
        if clock.wait(due) <= 0:
            session.ask_time()
        if monotonic() - reconciled > RECONCILE_SECONDS:
            reconciled, trader.burst = monotonic(), 0  # a stopped clock is one long instant
            session.ask_positions()
        session.pump(min(clock.wait(due), 0.2))
        if clock.now <= until:
            trader.close_bars(clock.now)
            trader.tick(clock.now)
        for fill in map(rows.fill_row, blotter.executions[fills:]):
            way = "bought" if fill.side == "buy" else "sold"
            say(f"{fill.time:%H:%M:%S}  {way} {fill.quantity} {fill.symbol} at {fill.price}")
        for refusal in blotter.refusals[rejects:]:
            say(f"{clock_time(refusal.time)}  {refusal.request} rejected: {refusal.reason.text}")
        fills, rejects = len(blotter.executions), len(blotter.refusals)


@contextmanager
def _interruptible() -> Iterator[threading.Event]:
    """An event that the first Ctrl-C sets, to end the run between callbacks. A second raises."""
    interrupted = threading.Event()
    main = threading.current_thread() is threading.main_thread()
    handlers = {each: signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM) if main}

    def restore() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def interrupt(*_: object) -> None:
        interrupted.set()
        restore()

    for number in handlers:
        signal.signal(number, interrupt)
    try:
        yield interrupted
    finally:
        restore()


def _result(
    session: Session,
    address: str,
    seed: int,
    start: int,
    notes: list[str],
    name: str,
    parameters: dict[str, Any],
) -> Result:
    trader, history = session.trader, session.history
    halts = [
        rows.halt_row(HaltSpan(pause.start, pause.end, [], history.symbol, pause.reason))
        for pause in history.pauses
        if pause.halt
    ]
    return Result(
        scenario=address,
        title="over FIX",
        seed=seed,
        start=to_datetime(start),
        end=to_datetime(session.clock.now),
        digest=None,
        commands=trader.requests,
        trades=session.trades,
        halts=halts,
        accounts={},
        timeline=[],
        notes=notes,
        strategy=name,
        account=trader.account,
        parameters=parameters,
        latency="the network's",
        stopped=trader.stop_note,
        _prices=history,
        _blotter=trader.blotter,
    )
