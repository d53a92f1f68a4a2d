"""Orders that the venue in a log accepted: the faulty ones, and their sound neighbours."""

import pytest

from limitdown.certification.inspection.flaws import RULES
from tests.limitdown.certification.observed.logs import Log, audit, problems, trading

OPTION = "55=OYM|167=OPT|200=202603"
CALL = "55=OYMH6 C39500"
GTD = "59=6|432=20200309"


def failures(results):
    checks = [each for case in results.cases if case.verdict == "failed" for each in case.checks]
    assert all(each.rule == RULES[each.code] and f"({each.tag})" in each.seen for each in checks)
    return [(each.code, each.tag) for each in checks]


@pytest.mark.parametrize(
    ("tags", "code", "tag"),
    [
        ("48=123", "incomplete", 22),
        (f"{OPTION}|201=1", "incomplete", 202),
        (f"{OPTION}|201=1|202=0", "incomplete", 202),
        (f"{OPTION}|202=39500", "incomplete", 201),
        ("55=OYMH6|461=OCXXXX", "incomplete", 202),
        ("167=FUT|201=1", "contradicts", 201),
        ("167=FUT|202=39500", "contradicts", 202),
        ("167=FUT|461=OCXXXX", "contradicts", 461),
        (f"{OPTION}|201=1|202=39500|461=FXXXXX", "contradicts", 461),
        (f"{OPTION}|201=1|202=39500|461=OPXXXX", "contradicts", 201),
        (f"{CALL}|167=FUT", "contradicts", 55),
        (f"{CALL}|201=0", "contradicts", 201),
        (f"{CALL}|202=39600", "contradicts", 202),
        (f"{CALL}|200=202602", "contradicts", 200),
        ("200=202606", "contradicts", 200),
        ("200=202703", "contradicts", 200),
        ("200=20260619", "contradicts", 200),
        ("55=MYMH26|200=203603", "contradicts", 200),
        ("55=YM|107=YMM6|200=202603", "contradicts", 200),
        ("55=OYMH6|201=1|202=39500|200=202606", "contradicts", 200),
    ],
)
def test_a_badly_named_instrument_fails(tmp_path, tags, code, tag):
    assert failures(audit(tmp_path, trading().order("B", tags))) == [(f"instrument_{code}", tag)]


@pytest.mark.parametrize(
    "tags",
    [
        "48=123|22=8",
        f"{OPTION}|201=0|202=39500",
        f"{OPTION}|461=OCAFPS|202=39500",
        f"{OPTION}|48=123|22=8",
        f"{CALL}|167=OPT",
        f"{CALL}|167=OPT|200=202603|201=1|202=39500.0|461=OCXXXX",
        "55=OYMH6 C3950|202=39500",
        "55=OYMH6C39500|167=OPT",
        "55=YM1|167=OPT|200=202603w1|201=1|202=39500",
        "55=YMH6|167=OPT|200=202601|201=1|202=39500",
        "167=FUT|201=0|202=0|461=FFICSX|200=202603",
        "55=YMH26|200=20260320",
        "55=CLJ6|200=20260320",
        "55=YMH6-YMM6|167=FUT|200=202606",
        "55=MYM|167=FUT|200=202606",
    ],
)
def test_a_well_named_instrument_passes(tmp_path, tags):
    assert problems(audit(tmp_path, trading().order("B", tags))) == {}


def test_a_cancel_need_not_describe_its_option_again(tmp_path):
    log = trading().order("B", f"{OPTION}|201=0|202=39500").cancel("B", OPTION)
    assert problems(audit(tmp_path, log)) == {}


def test_ilink_needs_no_security_id_source(tmp_path):
    log, header = Log(exchange="CME", version="FIX.4.2"), "50=ME|57=G|142=US"
    log.client("A", f"{header}|98=0|108=30").exchange("A", "98=0|108=30")
    terms = "11=B|21=1|55=YM|107=YMH6|48=123|54=1|60=20260302-14:00:00|38=5|40=2|44=1|1028=N"
    assert problems(audit(tmp_path, log.client("D", f"{header}|{terms}").report("B"))) == {}


@pytest.mark.parametrize(
    ("script", "fails"),
    [
        (lambda log: log.send("B", GTD).report("B", "75=20200310"), True),
        (lambda log: log.fill("A", 2, "75=20200310").order("B", GTD), True),
        (lambda log: log.fill("A", 2, "75=20200310").refused("B", "no", GTD), True),
        (lambda log: log.replace("A", f"11=B|{GTD}").report("B", "150=5|75=20200310"), True),
        (lambda log: log.send("B", GTD).report("B", "75=20200309"), False),
        (lambda log: log.order("B", GTD), False),  # SendingTime is in 2026
        (lambda log: log.order("B", GTD).fill("B", 2, "75=20200310"), False),
        (lambda log: log.send("B", GTD).report("B", "150=8|39=8|75=20200310"), False),
        (lambda log: log.fill("A", 2, "75=20260302").logout().logon().order("B", GTD), False),
        (
            lambda log: log.fill("A", 2, "75=20260302").send("B", GTD).report("B", "75=20200309"),
            False,
        ),
    ],
)
def test_an_expire_date_is_held_to_the_trade_date_alone(tmp_path, script, fails):
    assert failures(audit(tmp_path, script(trading()))) == [("expire_date_past", 432)] * fails


@pytest.mark.parametrize(
    ("script", "fails"),
    [
        (lambda log: log.client("5").order("B").exchange("5"), True),
        (lambda log: log.logout().order("B"), True),
        (lambda log: log.client("5").client("0").cancel("A"), True),
        (lambda log: log.logout().logon().order("B"), False),
        (lambda log: log.exchange("5").send("B").client("5"), False),  # they crossed
        (lambda log: log.logout().lose("client").order("B"), False),  # the Logon is not in the log
        (lambda log: log.client("5").exchange("2", "7=3|16=3").send("A", "34=3|43=Y"), False),
    ],
)
def test_no_order_follows_the_clients_logout(tmp_path, script, fails):
    assert failures(audit(tmp_path, script(trading()))) == [("after_logout", 35)] * fails
