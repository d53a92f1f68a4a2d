import random
from decimal import Decimal

import pytest

from exchange.model import commands as cmd
from exchange.model import events as ev
from exchange.model.times import SECOND
from tests.exchange.simulation.playing import Play, day


def meddle(play, chance):
    engine = play.engine
    symbol = chance.choice(engine.used_symbols())
    level = Decimal(round(play.index() * chance.uniform(0.93, 1.07)))
    quantity, side = chance.choice([1, 50, 1500]), chance.choice(["buy", "sell"])
    return chance.choice(
        [
            cmd.SetIndex({"DJIA": level}),
            cmd.SetIndex({"DJIA": level, "SPX": level * 3 / 25}),
            cmd.Halt(minutes=Decimal("0.2"), cancel_only=chance.random() < 0.5),
            cmd.SetLimits("YMH0", level, level + chance.choice([0, 3, 500])),
            cmd.SetLimits("YMH0"),
            cmd.SetVolatility(Decimal(chance.choice(["0.001", "0.3", "5"]))),
            cmd.CancelOrders(symbol=symbol),
            cmd.NewOrder("me", "me", "", symbol, side, quantity, order_type="market"),
            cmd.NewOrder("me", "me", "", "YMH0", side, quantity, order_type="market"),
            cmd.NewOrder("me", "me", "", "YMH0", side, quantity, int(level) * 100),
        ]
    )


def crowd_rejects(seed, rulebook, start, crowd="thin", moves=25):
    play, chance = Play(day(start, crowd, rulebook=rulebook, seed=seed)), random.Random(seed)
    for _ in range(moves):
        play.simulation.submit(meddle(play, chance))
        play.simulation.advance_to(play.simulation.now + chance.randrange(20 * SECOND))
    assert play.events(ev.Trade)
    refused = play.events(ev.OrderRejected) + play.events(ev.CancelRejected)
    return [(event.owner, event.reason.text) for event in refused if event.owner != "me"]


@pytest.mark.parametrize(
    ("rulebook", "start"),
    [("2009", "08:23:00"), ("2015", "14:58:00"), ("2019", "08:28:00"), ("2021", "03:00:00")],
)
def test_whatever_the_operator_and_a_user_do_the_crowd_keeps_to_the_rules(rulebook, start):
    assert crowd_rejects(1, rulebook, start) == []
