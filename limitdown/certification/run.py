"""A certification run: each case in turn, on a market of its own, over one FIX session."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import Query
from fastapi.responses import StreamingResponse

from exchange.model.commands import CancelOrders
from exchange.model.errors import UserError
from gateway.ports import address, reachable
from gateway.server import Server
from limitdown.certification.case import Case
from limitdown.certification.cases import CASES
from limitdown.certification.client import ClientProcess
from limitdown.certification.dialects import lacking
from limitdown.certification.judge import CaseEndedError, Judge, RunContext
from limitdown.certification.market import Market, MarketSetupError, opening
from limitdown.certification.prompts import Prompter
from limitdown.certification.results import CaseResult, Check, Results, Verdict, all_passed, count
from limitdown.certification.script import CaseScript, is_request
from limitdown.certification.traffic import Traffic

PROMPTS_PATH = "/api/certification/prompts"
MOST_ROUNDS = 3  # of waiting for a client to fall quiet, before it is cut off
MOST_MUTE = 3  # cases in a row without a word from the client, after which the run stops


@dataclass(frozen=True, kw_only=True)
class Plan:
    cases: list[Case]
    folder: Path
    client_command: str | None
    day: date
    seed: int
    wait: float  # seconds, for each Logon
    timeout: float  # seconds, for each step
    quiet: float  # seconds, watching for what should not come


class Run:
    """Make it before the server starts."""

    def __init__(self, server: Server, plan: Plan) -> None:
        self.plan = plan
        self.prompter = Prompter()
        self.listeners: list[Callable[[CaseResult], None]] = []
        self._server = server
        self._traffic = Traffic(
            {each.comp_id for each in server.settings.fix.sessions if each.drop_copy}
        )
        self._done: list[CaseResult] = []
        self._current: Case | None = None
        self._stopped = ""  # why no more cases can be tried
        self._mute = 0
        self._started = datetime.now().astimezone()
        self._clock = time.monotonic()
        server.fix.watch(self._traffic.watch)
        server.web.certification = self._progress
        server.web.app.add_api_route(
            PROMPTS_PATH, self._prompts, name="certification_prompts", response_model=None
        )

    @property
    def host(self) -> str:
        return reachable(self._server.settings.host)

    @property
    def prompts_url(self) -> str:
        return f"http://{address(self.host, self._server.web.port)}{PROMPTS_PATH}"

    @property
    def _dialect(self) -> str | None:
        return self._traffic.dialect.title if self._traffic.dialect else None

    async def play(self) -> None:
        """If this is cancelled, results() has what was done."""
        plan = self.plan
        context = RunContext(
            venue=self._server.fix,
            host=self.host,
            traffic=self._traffic,
            prompter=self.prompter,
            client=self._client(),
            wait=plan.wait,
            timeout=plan.timeout,
            quiet=plan.quiet,
        )
        try:
            for case in plan.cases:
                self._current = case
                result = self._untried(case) or await self._try(context, case)
                self._done.append(result)
                for listener in self.listeners:
                    listener(result)
        finally:
            self._current = None
            self.prompter.give("", "end")
            if context.client is not None:
                await context.client.stop(politely=True)

    def results(self) -> Results:
        left = self.plan.cases[len(self._done) :]
        cases = self._done + [_result(each, "inconclusive", "the run was stopped") for each in left]
        counts = count(cases)
        return Results(
            passed=all_passed(counts),
            counts=counts,
            client=self._traffic.session,
            dialect=self._dialect,
            version=version("limitdown"),
            seed=self.plan.seed,
            date=self.plan.day,
            started=self._started.isoformat(timespec="seconds"),
            seconds=round(time.monotonic() - self._clock, 3),
            available=len(CASES),
            cases=cases,
        )

    def _client(self) -> ClientProcess | None:
        if self.plan.client_command is None:
            return None
        environment = {
            "LIMITDOWN_FIX_HOST": self.host,
            "LIMITDOWN_FIX_PORT": str(self._server.fix.port),
            "LIMITDOWN_PROMPTS_URL": self.prompts_url,
        }
        log = self.plan.folder / "client.log"
        client = ClientProcess(
            self.plan.client_command, environment, log, self._traffic.changed.set
        )
        self.prompter.listeners.append(client.tell)
        self.prompter.followed = True
        return client

    def _untried(self, case: Case) -> CaseResult | None:
        dialect = self._traffic.dialect
        if dialect is not None and lacking(dialect, case.needs):
            return _result(case, "not_applicable", f"{dialect.title} has no {case.needs} messages")
        return (
            _result(case, "inconclusive", f"not tried: {self._stopped}") if self._stopped else None
        )

    async def _try(self, context: RunContext, case: Case) -> CaseResult:
        sequencer, traffic, client = self._server.sequencer, self._traffic, context.client
        await sequencer.load(*opening(self.plan.day, case.starts))
        if traffic.session is not None:
            traffic.begin()
        script = CaseScript(context, case.id, Market(sequencer), self.plan.seed)
        written = client.written() if client else 0
        try:
            await self._begin(script)
            if untried := self._untried(case):  # the Logon has only now shown the dialect
                return untried
            await case.script(script)
            await script.finish()
        except CaseEndedError:
            pass
        except (MarketSetupError, UserError) as error:
            expected = "the market is as the case needs it"
            script.checks.append(Check(verdict="inconclusive", expected=expected, seen=str(error)))
        except Exception as error:  # whatever a client sends, the run goes on and is reported
            expected, seen = "messages that the case can read", repr(error)
            script.checks.append(Check(verdict="inconclusive", expected=expected, seen=seen))
        last = script.checks[-1]
        dropped = not (traffic.logged_on or script.may_disconnect)
        if client and dropped and (ended := await client.ended()) not in (None, last.seen):
            last.seen += f"; {ended}"
        detail = "" if last.verdict == "passed" else f"expected {last.expected}; saw {last.seen}"
        result = _result(case, last.verdict, detail)
        result.checks, result.lines = script.checks, traffic.lines(decoded=bool(detail))
        result.seconds = round(traffic.seconds, 3)
        self._consider_stopping(script, result)
        await self._tidy(script, result.verdict == "passed")
        if client is not None and detail:
            result.client_output = client.output_since(written)
        return result

    async def _begin(self, script: CaseScript) -> None:
        client, traffic = script.context.client, self._traffic
        if client is not None and not client.running:
            await client.start()
        script.prompt("begin")
        if traffic.logged_on:
            return
        script.may_disconnect = True
        if traffic.session is not None:
            script.fault("reset")
        script.ask_logon(reset=True)
        # A refused Logon is not the end: a person can mend the settings and try again.
        expected, patience = "a Logon that the exchange accepts", self.plan.wait
        logon = await script.look(expected, lambda seen: seen.received("A"), 0, patience)
        if logon is None:
            self._stopped = "the client did not log on"
            refusals = script.find(lambda seen: seen.kind == "refused", 0)
            why = f"; the last was refused: {refusals[-1]}" if refusals else ""
            script.fail(expected, f"none in {patience:g} s{why}")
        if logon.fix.seq == 1 and traffic.logon is not None and traffic.logon.seq > 1:
            # With numbers from an earlier run, it may find ours too low and leave. The exchange
            # then takes up its numbers, so this need cost it no case.
            reply = await script.wait(
                expected, lambda s: s.kind in ("in", "disconnect"), logon.index
            )
            if reply.kind == "disconnect" or reply.sent("5"):
                await script.log_on_again(logon.index)
                return
        script.connected(logon)

    def _consider_stopping(self, script: CaseScript, result: CaseResult) -> None:
        spoke = script.find(lambda seen: seen.kind == "in" and not seen.sent("A"), 0)
        self._mute = 0 if spoke or result.verdict == "passed" else self._mute + 1
        if self._traffic.session is None:
            self._stopped = "the client did not log on"
        elif self._mute >= MOST_MUTE:
            self._stopped = f"the client was silent through {MOST_MUTE} cases in a row"

    async def _tidy(self, script: CaseScript, passed: bool) -> None:
        """Leave the client no orders, and the session either sound or closed."""
        traffic, client = self._traffic, script.context.client
        if traffic.session is None:
            return
        script.fault("clear")
        script.context.venue.end_subscriptions(traffic.session)
        script.market.do(CancelOrders(owner=f"fix:{traffic.session}"))
        traffic.begin()
        judge = Judge(script.context, f"{script.case}.end")
        with suppress(CaseEndedError):
            if (
                traffic.logged_on
                and not (script.unruly and client)
                and await _settles(judge, passed)
            ):
                return
        if client is not None:
            await client.stop()
        if traffic.logged_on:
            judge.cut()

    async def _prompts(
        self, after: int | None = Query(None, ge=0), follow: bool = True
    ) -> StreamingResponse:
        """The prompts of a certification run, as JSON Lines."""
        lines = self.prompter.lines(after, follow)
        return StreamingResponse(lines, media_type="application/x-ndjson")

    def _progress(self) -> dict[str, Any]:
        done = {result.id: result for result in self._done}
        cases = []
        for case in self.plan.cases:
            state = "running" if case is self._current else "pending"
            result = done.get(case.id)
            shown = {"id": case.id, "suite": case.suite, "title": case.title}
            verdict, detail = (result.verdict, result.detail) if result else (state, "")
            cases.append(shown | {"verdict": verdict, "detail": detail})
        given = self.prompter.given
        return {
            "client": self._traffic.session,
            "dialect": self._dialect,
            "current": self._current and self._current.id,
            "prompt": given[-1].text if given else None,
            "finished": len(done) == len(cases),
            "cases": cases,
        }


async def _settles(judge: Judge, passed: bool) -> bool:
    """What a client is still sending after a failure must not count against the next case."""
    await judge.sync()
    if passed:
        return True
    for _ in range(MOST_ROUNDS):
        since = judge.now
        await judge.stay_quiet("")
        await judge.sync()
        await judge.sync()  # for its answer to what the exchange sent meanwhile
        if not judge.find(lambda seen: is_request(seen) or seen.sent("V"), since):
            return True
    return False


def _result(case: Case, verdict: Verdict, detail: str) -> CaseResult:
    return CaseResult(
        id=case.id,
        suite=case.suite,
        title=case.title,
        precondition=case.precondition,
        action=case.action,
        expected=case.expected,
        verdict=verdict,
        detail=detail,
    )
