"""Exercise notices, contrary instructions, and their correction (Rules 27A02.A.1 and 27A04)."""

from msgspec.structs import replace

from exchange.engine.core import EngineCore
from exchange.engine.listings.listing import find_market
from exchange.engine.market import Market
from exchange.engine.refusal import RefusedError
from exchange.engine.settlement import exercise
from exchange.engine.settlement.exercise import RULE, cut_off, processing_time
from exchange.engine.state import Instruction, SeriesState
from exchange.model.commands import CorrectExercise, Exercise
from exchange.model.events import InstructionAccepted
from exchange.model.terms import because
from exchange.model.times import clock_time, to_datetime


def take(core: EngineCore, command: Exercise) -> None:
    """Take a notice. An early exercise is assigned at once; one at expiry awaits processing."""
    market, listed = _american(core, command)
    today = to_datetime(core.now).date()
    if listed.stage != "trading" and core.now > cut_off(core, listed.series.expires_at):
        text = (
            f"{listed.series.symbol} expired at "
            f"{to_datetime(cut_off(core, listed.series.expires_at)):%Y-%m-%d %H:%M}"
        )
        raise RefusedError(because("late_notice", RULE, text))
    if not core.calendar.is_business_day(today) and listed.stage == "trading":
        raise RefusedError(
            because("late_notice", RULE, f"notices are taken on business days, and {today} is none")
        )
    if core.now > cut_off(core, core.now):
        text = (
            f"a notice is due by {clock_time(cut_off(core, core.now))}, "
            f"and it is {clock_time(core.now)}"
        )
        raise RefusedError(because("late_notice", RULE, text))
    early = command.action == "exercise" and listed.stage == "trading"
    told = listed.instructions.get(command.symbol, {}).get(command.account, Instruction())
    if command.quantity == 0:
        told = replace(told, abandon=0)
    spoken_for = 0 if early else told.exercise + told.abandon
    _check_held(core, command, 0 if command.action == "abandon" else 1, spoken_for)
    _accept(core, command, command.owner, command.client_id)
    if early:
        exercise.exercise_early(core, market, command.account, command.quantity)
    else:
        _instruct(listed, command, told)


def correct(core: EngineCore, command: CorrectExercise) -> None:
    """Replace the day's notices. Lots exercised early count toward it, and any excess goes back."""
    market, listed = _american(core, command)
    trading = listed.stage == "trading"
    ends = processing_time(core, core.now if trading else listed.series.expires_at)
    if listed.stage in ("awaiting_final", "done") or core.now >= ends:
        text = f"exercise processing began at {clock_time(ends)}, and no correction comes after it"
        raise RefusedError(because("late_correction", "27A04", text))
    done = exercise.exercised_today(core, market, command.account)
    wanted = command.quantity if command.action == "exercise" else 0
    if not (done or wanted) and trading and command.action == "exercise":
        text = f"account {command.account} has exercised no {command.symbol} today"
        raise RefusedError(because("bad_quantity", RULE, text))
    _check_held(core, command, 0, 0, done)
    _accept(core, command, "", "")
    if wanted < done:
        exercise.take_back(core, market, command.account, done - wanted)
    more = max(wanted - done, 0)
    if command.action == "abandon":
        _instruct(listed, command, Instruction())
    elif trading:
        exercise.exercise_early(core, market, command.account, more)
    else:
        _instruct(listed, replace(command, quantity=more), Instruction())


def _american(core: EngineCore, command: Exercise | CorrectExercise) -> tuple[Market, SeriesState]:
    market = find_market(core, command.symbol)
    if not isinstance(market, Market):
        raise RefusedError(market)
    if not market.is_option:
        raise RefusedError(because("not_an_option", "27A02", f"{command.symbol} is not an option"))
    if market.instrument.style == "european":
        text = (
            f"{command.symbol} is European: the Fixing Price alone decides its exercise, at expiry"
        )
        raise RefusedError(because("european", "27A02.A.2", text))
    return market, core.state.series[market.instrument.series or ""]


def _check_held(
    core: EngineCore,
    command: Exercise | CorrectExercise,
    least: int,
    spoken_for: int,
    exercised: int = 0,
) -> None:
    account = core.ledger.accounts.get(command.account)
    held = max(account.quantity(command.symbol), 0) + exercised if account else 0
    if command.quantity < least:
        raise RefusedError(
            because("bad_quantity", RULE, f"quantity {command.quantity} is below {least}")
        )
    if command.quantity > max(held - spoken_for, 0):
        text = f"account {command.account} holds {held} of {command.symbol}"
        text += f", with notice given for {spoken_for}" if spoken_for else ""
        text += f", so it can give none for {command.quantity}"
        raise RefusedError(because("more_than_held", RULE, text))


def _accept(
    core: EngineCore, command: Exercise | CorrectExercise, owner: str, client_id: str
) -> None:
    terms = command.account, command.symbol, command.action, command.quantity
    core.events.append(InstructionAccepted(core.now, owner, client_id, *terms))


def _instruct(listed: SeriesState, command: Exercise | CorrectExercise, told: Instruction) -> None:
    total = {command.action: getattr(told, command.action) + command.quantity}
    listed.instructions.setdefault(command.symbol, {})[command.account] = replace(told, **total)
