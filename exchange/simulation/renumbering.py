"""A script's order and trade numbers, where the engine's have leapt ahead."""

from typing import NamedTuple

from msgspec.structs import replace

from exchange.model.commands import Adjust, Bust, CancelOrders
from exchange.simulation.scenario import ScriptedEvent


class Leap(NamedTuple):
    """The next order ID and trade ID, before it and after it."""

    before: tuple[int, int]
    after: tuple[int, int]


def renumbered(events: list[ScriptedEvent], leap: Leap) -> list[ScriptedEvent]:
    """Each event still names the order or the trade that it would have without the leap."""
    return [_renumbered(each, leap) for each in events]


def _renumbered(event: ScriptedEvent, leap: Leap) -> ScriptedEvent:
    command, (order, trade), (next_order, next_trade) = event.command, *leap
    if isinstance(command, CancelOrders) and command.order and command.order >= order:
        command = replace(command, order=command.order + next_order - order)
    elif isinstance(command, (Bust, Adjust)) and command.trade >= trade:
        command = replace(command, trade=command.trade + next_trade - trade)
    else:
        return event
    return replace(event, command=command)
