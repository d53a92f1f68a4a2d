"""Which marks an exam must keep back with the index."""

from gateway.withholding import follows_index
from tests.support.market import Market, level


def test_a_mark_that_has_left_its_trade_for_the_index_is_withheld():
    m = Market("2019-10-15T10:00", level(20000))
    m.trade(1, 20000), m.at("10:05")
    assert not follows_index(m.engine, "YMZ9")
    m.index(DJIA=19500)
    assert follows_index(m.engine, "YMZ9")
    m.sell(1, 19400)
    assert not follows_index(m.engine, "YMZ9")
