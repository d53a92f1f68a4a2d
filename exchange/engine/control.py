"""Timers and operator commands: which rule each calls on, and what follows from it."""

from typing import assert_never

from exchange.engine import (
    accounts,
    btic,
    chain,
    days,
    exercise,
    final_settlement,
    fixing,
    halts,
    listing,
    review,
    settlement,
    stocks,
)
from exchange.engine.desk import Desk
from exchange.engine.floor import Floor
from exchange.engine.refresh import refresh
from exchange.engine.refusal import RefusedError
from exchange.engine.start import check_volatility
from exchange.engine.state import Timer
from exchange.model import commands as cmd
from exchange.model.errors import UserError
from exchange.model.events import CommandRejected, IndexMoved
from exchange.model.prices import to_index
from exchange.model.terms import Reason


class Control:
    def __init__(self, floor: Floor, desk: Desk) -> None:
        self.floor = floor
        self.desk = desk
        self.matcher = desk.matcher

    def run_timers(self, time: int) -> None:
        """Everything due at one instant is done before the markets move, so they move once."""
        floor = self.floor
        while floor.next_timer <= time:
            floor.set_time(floor.next_timer)
            while True:
                timer, *rest = floor.state.timers
                floor.set_timers(rest)
                self._run(timer)
                if floor.next_timer > floor.now or floor.state.timers[0].kind == "stocks_check":
                    break
            self.update()

    def operate(self, command: cmd.OperatorCommand) -> None:
        floor = self.floor
        try:
            if isinstance(command, cmd.SetIndex):
                self._move_index(command)
                return
            self._apply(command)
        except UserError as error:
            reason = (
                error.reason
                if isinstance(error, RefusedError)
                else Reason("bad_command", "", str(error))
            )
            floor.events.append(
                CommandRejected(floor.now, str(command.__struct_config__.tag), reason)
            )
        else:
            self.update()
            self.run_timers(floor.now)

    def update(self) -> None:
        floor = self.floor
        refresh(floor, self.matcher)
        final_settlement.settle_expired(floor)
        exercise.expire_waiting(floor)
        for name in floor.state.families:
            halts.start_observation(floor, name)
        self.react()

    def react(self) -> None:
        """To markets that have reached or left a limit."""
        floor = self.floor
        while floor.alerts:
            alerts, floor.alerts = floor.alerts, []
            moved = [halts.react(floor, market) for market in alerts]
            if any(moved):
                refresh(floor, self.matcher)

    def _run(self, timer: Timer) -> None:
        floor, key = self.floor, timer.key
        match timer.kind:
            case "session" | "phase":
                pass  # the update that follows reads the schedule
            case "series_end":
                fixing.end_series(floor, key)
            case "deferred_fixing":
                fixing.deferred_fixing(floor, key)
            case "replacement_fixing":
                fixing.replacement_fixing(floor, key)
            case "series_exercise":
                exercise.process_american(floor, key)
            case "future_end":
                listing.choose_primaries(floor)
            case "stocks_open":
                stocks.open_stocks(floor)
            case "stocks_resume":
                stocks.resume_stocks(floor)
                fixing.stocks_resumed(floor)
            case "stocks_check":
                self._check_stocks()
            case "stocks_close":
                days.close_stocks(floor)
            case "settle":
                final_settlement.settle_expired(floor)
                settlement.settle(floor)
                chain.set_exercise_price_reference(floor)
            case "btic":
                btic.price_trades(floor, key)
            case "first_lock_check":
                halts.first_lock_check(floor)
            case "second_lock_check":
                halts.second_lock_check(floor)
            case "observation_end":
                halts.end_observation(floor, key)
            case "halt_end":
                halts.end_halts(floor)
            case "close":
                days.close_day(floor, self.matcher)
            case _:
                assert_never(timer.kind)

    def _apply(self, command: cmd.OperatorCommand) -> None:
        floor = self.floor
        match command:
            case cmd.RegulatoryHalt():
                stocks.check_declarable(floor, command.level)
                self._halt_stocks(command.level)
            case cmd.Halt():
                halts.discretionary_halt(floor, command)
            case cmd.Resume():
                halts.resume(floor, command)
            case cmd.SetLimits():
                halts.set_limits(floor, command)
            case cmd.EarlyClose():
                days.close_stocks_early(floor)
            case cmd.Holiday():
                days.declare_holiday(floor, self.matcher, command)
            case cmd.OpeningQuotation():
                final_settlement.take_quotation(floor, command)
            case cmd.Bust():
                review.bust(floor, command)
            case cmd.Adjust():
                review.adjust(floor, command)
            case cmd.BlockTrade():
                btic.block_trade(floor, command)
            case cmd.CancelOrders():
                self._cancel_orders(command)
            case cmd.GivePosition():
                accounts.give_position(floor, command)
            case cmd.OutsidePosition():
                accounts.set_outside_position(floor, command)
            case cmd.Exemption():
                accounts.grant_exemption(floor, command)
            case cmd.Aggregate():
                accounts.aggregate(floor, command)
            case cmd.Exercise():
                exercise.take_notice(floor, command)
            case cmd.CorrectExercise():
                exercise.correct(floor, command)
            case cmd.SetVolatility():
                check_volatility("value", command.value)
                floor.state.volatility = command.value
            case _:
                raise TypeError(f"{command!r} is not a command")

    def _move_index(self, command: cmd.SetIndex) -> None:
        floor = self.floor
        for name in command.values:
            if name not in floor.index:
                raise UserError(f"unknown index {name}; allowed: {', '.join(floor.index)}")
        values = {name: to_index(value) for name, value in command.values.items()}
        self.matcher.move_index(values)
        floor.events.append(IndexMoved(floor.now, values))
        if self._check_stocks():
            self.update()

    def _check_stocks(self) -> bool:
        level = stocks.level_reached(self.floor)
        if level:
            self._halt_stocks(level)
        return level > 0

    def _halt_stocks(self, level: int) -> None:
        stocks.declare(self.floor, level)
        fixing.stocks_halted(self.floor)

    def _cancel_orders(self, command: cmd.CancelOrders) -> None:
        orders = [
            order
            for name, owner in self.floor.owners.items()
            if command.owner in (None, name)
            for order in owner.orders.values()
            if command.order in (None, order.id)
            and command.account in (None, order.account)
            and command.symbol in (None, order.symbol)
        ]
        if command.order is not None and not orders:
            raise UserError(f"order {command.order} is not working")
        self.desk.cancel_all(orders, "operator")
