"""Rules 27A02 and 27A04: what is taken, what is refused, and what each account is told."""

import pytest

from exchange.model import events as ev
from exchange.model.commands import Exercise
from tests.support.announcements import one, says, values
from tests.support.market import Market, level, only, refusal

CALL, PUT, WEEKLY = "OYMZ9 C19900", "OYMZ9 P19900", "YM3V9 C20000"
RULE = "27A02.A.1"
TERMS = "symbol outcome quantity underlying futures strike underlying_price"


def holding(start, *symbols):
    """A is long 5 of each option, at no cost, and HOUSE is short. The Dow is at 20000."""
    m = Market(start, level(20000), products=["YM"])
    for symbol in symbols:
        m.do("position", account="A", symbol=symbol, quantity=5, price=1)
    return m


def notice(m, quantity, symbol=CALL, type="exercise", **terms):
    return m.operate(type, **{"account": "A", "symbol": symbol, "quantity": quantity, **terms})


def correct(m, quantity, symbol=CALL, **terms):
    return notice(m, quantity, symbol, "correct_exercise", **terms)


def settled(events, account="A", **fields):
    return one(events, ev.OptionsSettled, account=account, **fields)


def postings(events):
    names = "symbol cause amount position"
    return [values(event, names) for event in only(events, ev.Posting) if event.account == "A"]


@pytest.fixture
def early():
    return holding("2019-10-15T09:00", CALL, PUT)


@pytest.fixture
def last_day():
    m = holding("2019-12-20T08:29", CALL, PUT)
    m.do("opening_quotation", index="DJIA", value=20000), m.at("09:00")
    return m


def test_an_early_exercise(early):
    events = early.send(Exercise("A", CALL, 2, owner="FIRM", client_id="7"))
    taken = one(events, ev.InstructionAccepted)
    names = "owner client_id account symbol action quantity"
    assert values(taken, names) == ("FIRM", "7", "A", CALL, "exercise", 2)
    assert values(settled(events), TERMS) == (CALL, "exercised", 2, "YMZ9", 2, 19900, 20000)
    says(settled(events).reason, "early_exercise", RULE, "by notice")
    assigned = settled(events, "HOUSE")
    assert values(assigned, TERMS) == (CALL, "assigned", 2, "YMZ9", -2, 19900, 20000)
    says(assigned.reason, "assignment", "27A02.B", "random")
    assert postings(events) == [(CALL, "exercise", 0, 3), ("YMZ9", "exercise", 0, 2)]
    assert one(events, ev.Posting, account="A", symbol=CALL).cost == 0


def test_an_exercise_after_the_settlement_is_marked_at_once(early):
    early.at("16:00")
    assert postings(notice(early, 2))[-1] == ("YMZ9", "variation", 2 * 100 * 5, 2)


def test_a_correction_takes_back_the_excess(early):
    notice(early, 1), notice(early, 3), notice(early, 2, PUT)
    events = correct(early, 2)
    assert values(one(events, ev.InstructionAccepted), "owner client_id quantity") == ("", "", 2)
    assert values(settled(events), TERMS) == (CALL, "exercised", -2, "YMZ9", -2, 19900, 20000)
    assert values(settled(events, "HOUSE"), "outcome quantity") == ("assigned", -2)
    says(settled(events).reason, "exercise_corrected", "27A04", "taken back")
    assert not only(correct(early, 2), ev.OptionsSettled)
    assert [event.quantity for event in only(correct(early, 0), ev.OptionsSettled)] == [-2, -1, -1]
    assert early.positions("A") == {CALL: 5, PUT: 3, "YMZ9": -2}
    assert early.positions("HOUSE") == {CALL: -5, PUT: -3, "YMZ9": 2}


def test_a_correction_to_abandon_takes_it_all_back_and_stands_at_expiry():
    m = holding("2019-12-19T16:00", CALL)
    notice(m, 2), correct(m, 4, action="abandon")
    assert m.positions("A") == {CALL: 5}
    assert settled(m.at("2019-12-20T18:01"), outcome="exercised").quantity == 1


@pytest.mark.parametrize(
    ("time", "terms", "code", "rule", "part"),
    [
        ("09:00", (1, "YMZ9"), "not_an_option", "27A02", "YMZ9 is not"),
        ("09:00", (1, WEEKLY), "european", "27A02.A.2", WEEKLY),
        ("09:00", (0,), "bad_quantity", RULE, "0 is below 1"),
        ("09:00", (6,), "more_than_held", RULE, f"holds 5 of {CALL}, so it can give none for 6"),
        ("09:00", (1, "OYMZ9 C20000"), "more_than_held", RULE, "holds 0 of"),
        ("09:00", (0, CALL, "correct_exercise"), "bad_quantity", RULE, "A has exercised no"),
        ("09:00", (-1, CALL, "correct_exercise"), "bad_quantity", RULE, "-1 is below 0"),
        ("17:30+", (1,), "late_notice", RULE, "due by 17:30:00"),
        ("18:00", (1, CALL, "correct_exercise"), "late_correction", "27A04", "18:00:00"),
        ("2019-10-19T09:00", (1,), "late_notice", RULE, "2019-10-19 is none"),
    ],
)
def test_refusals(early, time, terms, code, rule, part):
    early.at(time)
    says(refusal(notice(early, *terms)), code, rule, part)


def test_an_account_that_holds_nothing_and_an_option_that_is_not_listed(early):
    assert "holds 0 of" in refusal(notice(early, 1, account="NOBODY")).text
    assert "holds 0 of" in refusal(notice(early, 1, account="HOUSE")).text
    assert refusal(notice(early, 1, "OYMZ9 C19901")).code == "unlisted_strike"


def test_the_last_instants_for_a_notice_and_a_correction(early):
    early.at("17:30"), notice(early, 5), early.at("18:00-"), correct(early, 1)
    assert early.positions("A")[CALL] == 4


def test_instructions_on_the_last_day_add_up_to_no_more_than_is_held(last_day):
    m = last_day
    notice(m, 1, PUT), notice(m, 2, PUT, action="abandon"), notice(m, 1, PUT)
    says(refusal(notice(m, 2, PUT)), "more_than_held", RULE, "with notice given for 4")
    notice(m, 0, PUT, action="abandon"), m.at("17:30"), notice(m, 2, PUT), m.at("17:30+")
    says(refusal(notice(m, 1, PUT)), "late_notice", RULE, "OYMZ9 expired at 2019-12-20 17:30")
    assert settled(m.at("18:00"), symbol=PUT, outcome="exercised").quantity == 4
    assert refusal(correct(m, 1, PUT)).code == "late_correction"


def test_expiry(last_day):
    events = last_day.at("18:00")
    call, put = settled(events, symbol=CALL), settled(events, symbol=PUT)
    assert values(call, TERMS) == (CALL, "exercised", 5, "YMZ9", 5, 19900, 20000)
    says(call.reason, "expiry", RULE, "in the money at the settlement 20000")
    assert values(put, TERMS) == (PUT, "lapsed", 5, "YMZ9", 0, 19900, 20000)
    says(put.reason, "lapsed", RULE, "out of the money at the settlement 20000")
    assert postings(events) == [
        (CALL, "exercise", 0, 0),
        ("YMZ9", "exercise", 0, 5),
        ("YMZ9", "final", 5 * 100 * 5, 0),
        (PUT, "expiry", 0, 0),
    ]
    assert last_day.engine.holdings("A") == []


def test_a_correction_on_the_last_day_replaces_the_instruction(last_day):
    notice(last_day, 4, PUT), last_day.at("17:45"), correct(last_day, 1, PUT)
    assert settled(last_day.at("18:00"), symbol=PUT, outcome="exercised").quantity == 1


@pytest.mark.parametrize(
    ("true", "error", "undone", "after"),
    [(19990, 20100, "exercised", "lapsed"), (20010, 19900, "lapsed", "exercised")],
)
def test_a_restated_fixing_is_told_to_each_account(true, error, undone, after):
    m = holding("2019-10-18T14:59:40", "YM3V9 C19000", WEEKLY)
    m.trade(1, true)
    trade = m.trade(1, error)
    assert "at the Fixing Price" in settled(m.at("15:00"), symbol=WEEKLY).reason.text
    events = m.do("bust", trade=trade, fair_value=15000)
    back = settled(events, outcome=undone)
    assert values(back, "symbol quantity underlying_price") == (WEEKLY, -5, (true + error) / 2)
    says(back.reason, "expiry_corrected", "588", "restated")
    again = settled(events, outcome=after)
    assert (values(again, "quantity underlying_price"), again.reason.rule) == (
        (5, true),
        "27A02.A.2",
    )
    outcomes = [event.outcome for event in only(events, ev.OptionsSettled) if event.account != "A"]
    assert sorted(outcomes) == ["assigned", "lapsed"]
