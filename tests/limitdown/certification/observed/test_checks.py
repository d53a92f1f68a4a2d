"""Each check from both sides: a log that deserves to fail, and sound ones."""

import pytest

from limitdown.certification.observed.checks import RULES
from limitdown.certification.profile import Profile
from tests.limitdown.certification.observed.logs import Log, audit, having, problems, trading


def retries(log, why, count, pause):
    for number in range(count):
        log.refused(f"N{number}", why).wait(pause)
    return log


def resent(log, text):
    first = log.send("B").stamp()
    log.client("0").exchange("2", "7=4|16=0")
    return log.send("B", f"34=4|43=Y|122={first}|{text}").client("4", "34=5|43=Y|123=Y|36=6")


def false_checksum(log):
    log.order("B")
    log.messages[-2] = log.messages[-2].replace(b"11=B", b"11=C")
    return log


def raised(log):
    return log.fill("A").wait(3).replace("A", "11=B|38=9")


def burst(log):
    """Ten alike orders, all on their way before the first refusal has arrived."""
    return retries(log, "outside_limits", 10, 0).wait(3).order("B", "44=40001")


CANCELLED = "150=4|39=4|151=0"
BUSTED = "150=H|39=4|151=0|19=E5"

# The check, words that its finding must hold, and what follows trading().
FAULTY = [
    ("OBS-01", "CheckSum (10)", false_checksum),
    ("OBS-02", "TransactTime (60)", lambda log: log.order("B", "60=yesterday")),
    ("OBS-02", "Side (54)", lambda log: log.send("B", "54=-")),
    ("OBS-02", "tag 20001", lambda log: log.send("B", "20001=x")),
    ("OBS-02", "SenderCompID (49)", lambda log: log.send("B", "49=-")),
    ("OBS-03", "SendingTime (52)", lambda log: Log(skew=-6 * 3600).logon().order("A")),
    ("OBS-04", "tag 1", lambda log: log.send("B").exchange("3", "45=4|371=1|373=1")),
    ("OBS-05", "message 3", lambda log: log.client("j", "45=3|372=8|380=3")),
    ("OBS-10", "MsgSeqNum (34) is 3", lambda log: log.send("B", "34=3")),
    (
        "OBS-10",
        "refused the Logon",
        lambda log: log.client("A", "34=1|98=0|108=30").exchange("5", "58=MsgSeqNum too low"),
    ),
    (
        "OBS-10",
        "PossDupFlag",
        lambda log: log.exchange("2", "7=2|16=0").client("4", "34=2|123=Y|36=4"),
    ),
    ("OBS-11", "HeartBtInt (108)", lambda log: log.wait(50).order("B")),
    ("OBS-12", "TestReqID (112)", lambda log: log.exchange("1", "112=T").wait(11).order("B")),
    ("OBS-12", "TestReqID (112)", lambda log: log.exchange("1", "112=T").client("0", "112=U")),
    ("OBS-12", "'T'", lambda log: log.exchange("1", "112=T").client("0").wait(3).logout()),
    ("OBS-13", "no Logout", lambda log: log.exchange("5").wait(3).send("B")),
    ("OBS-20", "BeginSeqNo (7) 4", lambda log: log.lose("exchange").fill("A").wait(3).order("B")),
    (
        "OBS-20",
        "BeginSeqNo (7) is 5, but 4",
        lambda log: log.lose("exchange").fill("A").client("2", "7=5|16=0"),
    ),
    ("OBS-20", "(7) 4", lambda log: log.lose("exchange", 2).logon().wait(11).order("B")),
    ("OBS-21", "(34) 2", lambda log: log.exchange("2", "7=2|16=0").wait(11).order("B")),
    (
        "OBS-21",
        "(34) 3",
        lambda log: (
            log.exchange("2", "7=2|16=0").client("4", "34=2|43=Y|123=Y|36=3").wait(11).order("B")
        ),
    ),
    (
        "OBS-21",
        "(34) 3",
        lambda log: (
            log.exchange("2", "7=3|16=0").wait(9).exchange("2", "7=3|16=0").wait(2).send("B")
        ),
    ),
    ("OBS-22", "OrderQty (38)", lambda log: resent(log, "38=6")),
    ("OBS-22", "OrigSendingTime (122)", lambda log: resent(log, "122=-")),
    (
        "OBS-23",
        "PossDupFlag (43)",
        lambda log: log.report("A", "34=3|43=Y").client("5", "58=MsgSeqNum too low"),
    ),
    ("OBS-30", "ClOrdID (11)", lambda log: log.send("A")),
    ("OBS-30", "Side (54)", lambda log: log.cancel("A", "54=2")),
    ("OBS-30", "Symbol (55)", lambda log: log.cancel("A", "55=IBM")),
    (
        "OBS-30",
        "OrigClOrdID (41) 'Z'",
        lambda log: log.cancel("Z", "11=C").exchange("9", "11=C|41=Z|37=NONE|39=8|102=1"),
    ),
    (
        "OBS-30",
        "'20260319' does not fit",
        lambda log: log.refused(
            "B", "'20260319' does not fit [conflicting_instrument]", "200=20260319"
        ),
    ),
    ("OBS-31", "reported filled", lambda log: raised(log).exchange("9", "11=B|41=A|39=2|102=0")),
    ("OBS-31", "reported filled", lambda log: log.fill("A").wait(3).cancel("A")),
    ("OBS-31", "reported rejected", lambda log: log.refused("B", "no").wait(3).replace("B")),
    ("OBS-32", "OrderQty (38) is 2", lambda log: log.fill("A", 3).wait(3).replace("A", "38=2")),
    ("OBS-33", "OrigClOrdID (41)", lambda log: log.report("A", CANCELLED).wait(3).cancel("A")),
    ("OBS-34", "(41) 'A'", lambda log: log.fill("A").report("A", BUSTED).wait(3).cancel("A")),
    (
        "OBS-34",
        "rejected message 5",
        lambda log: log.fill("A").report("A", BUSTED).client("j", "45=5|372=8|380=0"),
    ),
    ("OBS-35", "a storm", lambda log: retries(log, "unknown account", 40, 0.1)),
    ("OBS-40", "a storm", lambda log: retries(log, "[outside_limits]", 40, 0.1)),
    (
        "OBS-40",
        "Price (44) 40000, below LowPx (333) 40010",
        lambda log: log.subscribe().status("333=40010").wait(3).refused("B", "no"),
    ),
    ("OBS-41", "a storm", lambda log: retries(log, "the market is halted", 40, 0.1)),
    ("OBS-41", "(326)", lambda log: log.subscribe().status("326=2").wait(3).refused("B", "no")),
    (
        "OBS-41",
        "OrdType (40)",
        lambda log: log.subscribe().status("326=21").wait(3).refused("B", "no", "40=1|44=-"),
    ),
]

# The check that must pass, while none fails.
SOUND = [
    ("OBS-01", lambda log: log.order("B", "58=café, at 5=five")),
    ("OBS-02", lambda log: log.order("B", "1=FUND|21=1|59=1")),
    ("OBS-03", lambda log: Log(skew=90).logon().order("A").fill("A").cancel("A")),
    ("OBS-04", lambda log: log.refused("B", "unknown account")),
    ("OBS-05", lambda log: log.status("").client("j", "45=4|372=f|380=3").wait(3).order("B")),
    ("OBS-10", lambda log: log.logout().wait(60).logon("141=Y", reset=True).order("B")),
    ("OBS-10", lambda log: log.logout().wait(86_400).logon(reset=True).order("A")),
    ("OBS-10", lambda log: log.client("4", "36=50").lose("client", 45).order("B")),
    ("OBS-11", lambda log: log.wait(33).beat().logout().wait(500).logon().order("B")),
    ("OBS-12", lambda log: log.exchange("1", "112=T").order("B").client("0", "112=T")),
    ("OBS-13", lambda log: log.exchange("5").send("B").client("5")),
    (
        "OBS-20",  # what came beyond the gap has not been read, so the cancel is no fault
        lambda log: (
            log.lose("exchange")
            .fill("A")
            .client("2", "7=4|16=4")
            .wait(5)
            .cancel("A")
            .exchange("4", "34=4|43=Y|123=Y|36=5")
        ),
    ),
    (
        "OBS-20",
        lambda log: (
            log.lose("exchange").logon("789=4").fill("A", text="34=4|43=Y").wait(11).order("B")
        ),
    ),
    ("OBS-21", lambda log: log.exchange("2", "7=2|16=0").client("4", "34=2|43=Y|123=Y|36=4")),
    ("OBS-22", lambda log: resent(log, "44=40000.0").wait(11).order("C")),
    ("OBS-23", lambda log: log.report("A", "34=3|43=Y").wait(3).cancel("A")),
    ("OBS-24", lambda log: log.wait(100).logon().order("B")),
    ("OBS-30", lambda log: log.cancel("YESTERDAY").client("q", "11=M|530=7|60=20260302-14:00:00")),
    ("OBS-31", lambda log: log.fill("A").wait(1.5).cancel("A").wait(3).order("B")),
    (
        "OBS-31",  # the venue lets a filled order grow, and it works again
        lambda log: raised(log).report("B", "37=O-A|41=A|150=5|39=1|38=9").wait(3).cancel("B"),
    ),
    ("OBS-32", lambda log: log.fill("A", 3).replace("A", "38=2").wait(3).order("B")),
    ("OBS-32", lambda log: log.fill("A", 3).wait(3).replace("A", "38=3")),
    ("OBS-33", lambda log: log.report("A", CANCELLED).cancel("A").wait(3).order("B")),
    (
        "OBS-33",  # it reads late, as its answer to the TestRequest shows
        lambda log: (
            log.exchange("1", "112=T")
            .report("A", CANCELLED)
            .wait(5)
            .cancel("A")
            .client("0", "112=T")
            .wait(3)
            .order("B")
        ),
    ),
    ("OBS-34", lambda log: log.fill("A").report("A", "150=H|39=0|151=5").wait(3).cancel("A")),
    ("OBS-35", lambda log: retries(log, "unknown account", 20, 0.5)),
    ("OBS-40", burst),
    ("OBS-40", lambda log: log.status("").status("333=40010").wait(3).refused("B", "no")),
    ("OBS-41", lambda log: log.subscribe().status("326=2").refused("B", "no").wait(3).cancel("A")),
    ("OBS-41", lambda log: log.subscribe().status("326=21").wait(3).order("B")),
    ("OBS-50", lambda log: log.wait(86_400).order("B", "34=2")),
    ("OBS-51", lambda log: log),
]


@pytest.mark.parametrize(("check", "words", "script"), FAULTY)
def test_a_faulty_client_fails_that_check_alone(tmp_path, check, words, script):
    results = audit(tmp_path, script(trading()))
    assert list(problems(results)) == [check] and not results.passed
    assert words in problems(results)[check] and problems(results)[check].startswith("line ")


@pytest.mark.parametrize(("check", "script"), SOUND)
def test_a_sound_client_passes(tmp_path, check, script):
    results = audit(tmp_path, script(trading()))
    assert problems(results) == {} and results.passed
    assert check in having(results, "passed")


def test_each_check_that_a_log_can_fail_is_tested_from_both_sides():
    checks = {rule.id for rule in RULES if rule.needs != "live"}
    assert {each[0] for each in SOUND} == checks
    assert checks - {each[0] for each in FAULTY} == {"OBS-24", "OBS-50", "OBS-51"}


@pytest.mark.parametrize("same_bytes", [False, True])
def test_a_logout_over_a_number_used_twice_is_not_one_over_an_earlier_duplicate(
    tmp_path, same_bytes
):
    log = trading().report("A", "34=3|43=Y").exchange("0")
    if same_bytes:
        log.messages.append(log.messages[-1])
    else:
        log.exchange("0", "34=4")
    assert problems(audit(tmp_path, log.client("5", "58=MsgSeqNum too low"))) == {}


def test_what_was_not_seen_is_not_judged(tmp_path):
    unseen = having(audit(tmp_path, trading().fill("A", 2)), "not_applicable")
    assert {"OBS-20", "OBS-32", "OBS-34", "OBS-41"} <= set(unseen)
    assert unseen["OBS-34"].startswith("not seen")


def test_a_log_with_no_order_is_no_certificate(tmp_path):
    results = audit(tmp_path, Log().logon().beat().logout())
    assert list(problems(results)) == ["OBS-51"] and not results.passed


def test_a_profile_allows_the_clients_own_tags(tmp_path):
    assert audit(
        tmp_path, trading().order("B", "20001=x"), profile=Profile(own_tags=(20001,))
    ).passed


def test_a_replace_in_ilink_gives_the_open_quantity(tmp_path):
    def log(text):
        ilink = "50=me|57=G|142=US"
        terms = f"{ilink}|21=1|107=YMH6|1028=N"
        session = Log(exchange="CME", version="FIX.4.2").logon(ilink)
        session.client("D", f"{ilink}|11=A|55=YMH6|54=1|60=20260302-14:00:00|38=5|40=1|{terms}")
        session.report("A").fill("A", 3, "150=1").wait(3)
        return session.replace("A", f"38=2|{terms}|{text}")

    assert problems(audit(tmp_path, log(""))) == {}
    assert list(problems(audit(tmp_path, log("9768=Y")))) == ["OBS-32"]


def test_a_reject_of_another_venues_message_is_left_to_the_reader(tmp_path):
    results = audit(tmp_path, trading().client("3", "45=3|371=44|373=6"))
    assert list(having(results, "inconclusive")) == ["OBS-05"]
    assert audit(tmp_path, trading().report("A", "6=-").client("3", "45=4|371=6|373=1")).passed


def test_heartbeats_left_out_of_a_log_are_no_gap_and_no_silence(tmp_path):
    log = Log().logon().order("A")
    for name in "BCD":
        log.wait(95).lose("client", 3).lose("exchange", 3).order(name)
    assert audit(tmp_path, log).passed
    assert list(problems(audit(tmp_path, log.lose("exchange").fill("D").wait(11).order("E")))) == [
        "OBS-20"
    ]


def test_a_log_filtered_by_hand_has_its_gaps_left_unjudged(tmp_path):
    log = Log().logon().order("A")
    for name in "BCD":
        log.wait(12).lose("client", 7).lose("exchange", 9).order(name)
    results = audit(tmp_path, log)
    assert results.passed and "leaves out" in having(results, "not_applicable")["OBS-20"]
