"""Retry, skip, finish and resume, with the run in this process."""

import asyncio

import pytest

from exchange.model.errors import UserError
from limitdown.certification.steering import Steer, steer, typed
from limitdown.cli.certify import command
from tests.limitdown.certification.example import Trader
from tests.limitdown.certification.in_process import running
from tests.limitdown.certification.plain_session import PlainSession


async def test_a_resumed_run_takes_only_its_own_client():
    async with running(Trader(PlainSession("ME")), "SES-01", "SES-02") as first:
        first.listeners.append(lambda _: first.finish())
        await first.play()
    earlier = first.results()
    async with running(Trader(PlainSession("YOU")), "SES-02", earlier=earlier, wait=0.5) as second:
        await second.play()
    passed, refused = second.results().cases
    assert (passed, second.results().client) == (earlier.cases[0], "ME")
    assert "resumes that of ME in FIX 4.4, and this is YOU" in refused.detail


async def test_a_restarted_case_is_no_attempt_and_a_mistaken_command_changes_nothing():
    class Restarts(Trader):
        def cancel(self, prompt):
            self.cancel = super().cancel
            asyncio.get_running_loop().call_soon(steer, run, typed(" R "))

    async with running(Restarts(PlainSession("ME", "4.2")), "ORD-08", "ORD-20") as run:
        with pytest.raises(UserError, match="no case is running"):
            run.skip()
        with pytest.raises(UserError, match="skip takes no case"):
            steer(run, Steer("skip", "ORD-08"))
        with pytest.raises(UserError, match="'again' is no command"):
            typed("again")
        await run.play()
    assert [prompt.action for prompt in run.prompter.given].count("cancel") == 2
    assert run.results().passed and run.results().cases[0].earlier == []
    with pytest.raises(UserError, match="the run is over"):
        run.retry("ORD-08")


async def test_a_refused_logon_that_is_mended_passes_at_the_retry():
    class Mended(PlainSession):
        def send_logon(self, fields):
            super().send_logon(fields if run.attended else fields | {108: "soon"})

    def mend(result):
        if result.verdict == "failed":
            run.retry("ses-01")

    async with running(Trader(Mended("ME")), "SES-01", "SES-02", wait=1) as run:
        run.listeners.append(mend)
        await run.play()
    assert run.results().counts["passed"] == 2
    assert "HeartBtInt (108)" in run.results().cases[0].earlier[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "cannot read"), ('{"passed": tr', "is not the results"), ("[]", "is not the results")],
)
def test_only_a_runs_results_can_be_resumed(tmp_path, text, message):
    if text is not None:
        (tmp_path / "results.json").write_text(text)
    with pytest.raises(UserError, match=f"--resume: .*{message}"):
        command(out=tmp_path, resume=True)
