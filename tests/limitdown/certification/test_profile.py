import pytest

from exchange.model.errors import UserError
from limitdown.certification.cases import CASES
from limitdown.certification.profile import EVERYTHING, SWITCHES, Profile, load_profile
from tests.limitdown.certification.example import Trader
from tests.limitdown.certification.in_process import running
from tests.limitdown.certification.plain_session import PlainSession


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("option = false", "unknown key `option` .did you mean `options`"),
        ('order_types = ["limit", "stop-limit"]', "did you mean `stop_limit`"),
        ('order_types = ["market"]', 'order_types must include "limit"'),
        ("times_in_force = []", 'times_in_force must include "day"'),
        ("own_tags = [0]", r"own_tags\[0\]: expected `int` >= 1"),
        ('options = "no"', "options: expected `bool`"),
        ("options: false", "not valid TOML.*line 1"),
    ],
)
def test_a_mistake_names_the_file_and_the_key(tmp_path, text, message):
    (tmp_path / "desk.toml").write_text(text)
    with pytest.raises(UserError, match=f"desk.toml: .*{message}"):
        load_profile(tmp_path / "desk.toml")


def test_a_profile_saved_by_windows_reads_the_same(tmp_path):
    (tmp_path / "desk.toml").write_bytes("# Bureau à Paris\r\noptions = false\r\n".encode("utf-16"))
    assert load_profile(tmp_path / "desk.toml") == Profile(options=False)


def test_each_switch_leaves_some_case_out_and_no_profile_none():
    assert [case.id for case in CASES if case.excluded(EVERYTHING, None)] == []
    for key in SWITCHES:
        assert any(case.excluded(Profile(**{key: False}), None) for case in CASES), key


async def test_the_least_client_is_asked_for_nothing_that_it_lacks():
    least = {"order_types": ("limit",), "times_in_force": ("day",), "products": ("YM",)}
    profile = Profile(**least, **dict.fromkeys(SWITCHES, False))
    async with running(Trader(PlainSession("ME")), skip=["SES-03,SES-04"], profile=profile) as run:
        await run.play()
    assert run.results().passed and run.results().counts["passed"] > 30
    asked = run.prompter.given
    actions = {"begin", "logon", "logout", "order", "cancel", "cancel_all", "flatten", "end"}
    assert {prompt.action for prompt in asked} == actions
    orders = {
        (p.symbol, p.order_type, p.time_in_force, p.display_quantity, p.self_match_id)
        for p in asked
        if p.action == "order"
    }
    assert orders == {("YMH6", "limit", "day", None, None)}
