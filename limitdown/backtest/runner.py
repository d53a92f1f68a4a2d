"""One backtest, from a scenario that is ready to a result."""

from collections.abc import Callable, Mapping
from typing import Any

from msgspec import Struct

from exchange.clearing.ledger import HOUSE
from exchange.model.errors import UserError
from exchange.model.times import MINUTE, to_datetime
from exchange.rules.calendar import Calendar
from exchange.simulation.scenario import Scenario, last_moment
from exchange.simulation.simulation import Simulation
from limitdown.backtest import rows
from limitdown.backtest.connection import DeliveryTimes, SimulatedConnection
from limitdown.backtest.file_bars import ended_by
from limitdown.backtest.latency import Latency
from limitdown.backtest.recorder import Recorder
from limitdown.backtest.result import Result
from limitdown.strategy import base
from limitdown.strategy import parameters as strategy_parameters
from limitdown.strategy.arguments import check_precision
from limitdown.strategy.bars import FileBars
from limitdown.strategy.base import Strategy
from limitdown.strategy.blotter import Blotter
from limitdown.strategy.fees import Fees
from limitdown.strategy.trader import Trader

ACCOUNT = "STRATEGY"
NO_FEES = "profit is before fees, as none were given; --fee YM=1.40 charges them"
_OWNER = "strategy"


class ClientSettings(Struct, frozen=True):
    """A strategy's account, its latency each way, its fees and its capital."""

    account: str = ACCOUNT
    out: Latency = Latency()
    back: Latency = Latency()
    fees: Fees = Fees()
    capital: int | None = None

    def __post_init__(self) -> None:
        name = self.account
        if not (name.strip() and name.isprintable()) or name == HOUSE or name.startswith("CROWD"):
            raise UserError(f"account {name!r} is empty, or is the crowd's or the house's")

    def latency(self) -> str:
        return (
            f"{self.out} each way" if self.out == self.back else f"{self.out} out, {self.back} back"
        )


def backtest(
    scenario: Scenario,
    strategy: type[Strategy] | Strategy | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    client: ClientSettings | None = None,
    prepare: Callable[[Simulation], None] | None = None,
    on_progress: Callable[[int], None] | None = None,
    on_log: Callable[[int, str], None] | None = None,
    bars: Mapping[str, FileBars] | None = None,
) -> Result:
    """Run a scenario. `prepare` may add participants; `on_progress` gets each minute's time."""
    check_precision()
    client, setup, end = client or ClientSettings(), scenario.setup, last_moment(scenario)
    simulation = Simulation(scenario)
    engine = simulation.engine
    if prepare is not None:
        prepare(simulation)
    client.fees.check_products(setup.catalog.product)
    bars, calendar = bars or {}, Calendar(setup.catalog.schedule, setup.holidays)
    blotter = Blotter(client.fees, client.capital)
    trader = Trader(_OWNER, client.account, setup.seed, "", blotter, calendar)
    trader.on_log = on_log
    link, player, values = None, None, {}
    if strategy is None:
        if parameters:
            raise UserError("parameters need a strategy")
        primaries = engine.overview().primary
        symbol = primaries.get((setup.products or ["YM"])[0]) or next(iter(primaries.values()))
    else:
        player = strategy_parameters.build(strategy, parameters or {})
        out, back = (
            DeliveryTimes(client.out, f"out {setup.seed}"),
            DeliveryTimes(client.back, f"back {setup.seed}"),
        )
        link = SimulatedConnection(simulation, trader, out, back)
        link.catch_up()
        symbol = base.attach(player, trader)
        values = strategy_parameters.values_of(player)
    recorder = Recorder(engine, symbol, player is None or trader.on_listing is not None)
    simulation.listeners.append(recorder.record)
    simulation.advance_to(setup.start)
    if link is not None and player is not None:
        callbacks = strategy_parameters.callbacks(player)
        link.feed.watch(symbol, base.DEPTH)
        link.catch_up()
        link.feed.prints = "on_trade" in callbacks
        _give_history(trader, simulation, bars)
        trader.start(callbacks)
        trader.bars.past = {}  # later, the run's own bars would be missing from it
        link.feed.prints = link.feed.prints or bool(trader.bars.series)

    going = True
    while going:
        until = min(simulation.now + MINUTE, end)
        if link is None:
            simulation.advance_to(until)
        going = (link is None or link.run_until(until)) and until < end
        if on_progress is not None:
            on_progress(simulation.now)
    if link is not None:
        trader.stopped = True  # news still on its way completes the account, and calls nothing
        link.catch_up()
        trader.stop()

    names = dict.fromkeys([*engine.accounts(), *([client.account] if player else [])])
    return Result(
        scenario=scenario.name,
        title=scenario.title,
        rulebook=engine.rulebook.name,
        seed=setup.seed,
        crowd=scenario.crowd,
        start=to_datetime(setup.start),
        end=to_datetime(simulation.now),
        digest=recorder.digest.hex(),
        commands=recorder.commands,
        trades=recorder.trades,
        halts=[rows.halt_row(halt) for halt in recorder.halts],
        accounts={name: rows.account_row(engine.account(name)) for name in names},
        timeline=[rows.Line(to_datetime(h.time), h.subject, h.text) for h in recorder.timeline],
        notes=[
            f"the scenario's {each.command} event at {to_datetime(each.time):%Y-%m-%d %H:%M:%S} "
            f"was refused: {each.reason.text}"
            for each in simulation.refused
        ]
        + (strategy_notes(player, trader) if player else []),
        strategy=type(player).__name__ if player else None,
        account=client.account,
        parameters=values,
        latency=client.latency(),
        _prices=recorder.prices,
        stopped=trader.stop_note,
        _blotter=blotter,
        _calendar=calendar,
        _bars=dict(bars),
    )


def strategy_notes(strategy: Strategy, trader: Trader) -> list[str]:
    """What was assumed or lacking in a strategy's run."""
    notes = trader.blotter.notes
    if not trader.bars.series and strategy_parameters.has_idle_on_bar(type(strategy)):
        notes["on_bar"] = 'on_bar was never called: put self.subscribe_bars("1m") in on_start'
    unpaid = trader.blotter.executions and not trader.blotter.fees.rates
    return [*notes.values(), *([NO_FEES] if unpaid else [])]


def _give_history(trader: Trader, simulation: Simulation, bars: Mapping[str, FileBars]) -> None:
    engine = simulation.engine
    trader.bars.past = {index: ended_by(each, simulation.now) for index, each in bars.items()}
    trader.bars.basis = {
        each.symbol: engine.fair_value(each.symbol) - engine.index[each.index]
        for each in engine.instruments()
        if each.kind == "future" and each.index in bars
    }
