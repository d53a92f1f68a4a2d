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
from gateway.certification.case import Case
from gateway.certification.cases import CASES
from gateway.certification.client import ClientProcess
from gateway.certification.dialects import lacking
from gateway.certification.judge import Bench, CaseEndedError, Judge
from gateway.certification.market import Market, UpsetError, opening
from gateway.certification.prompts import Prompter
from gateway.certification.results import CaseResult, Check, Results, Verdict, all_passed, count
from gateway.certification.trial import Trial, is_request
from gateway.certification.wire import Wire
from gateway.ports import address, reachable
from gateway.server import Server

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
        self._wire = Wire({each.comp_id for each in server.settings.fix.sessions if each.drop_copy})
        self._done: list[CaseResult] = []
        self._current: Case | None = None
        self._stopped = ""  # why no more cases can be tried
        self._mute = 0
        self._started = datetime.now().astimezone()
        self._clock = time.monotonic()
        server.fix.watch(self._wire.watch)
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
        return self._wire.dialect.title if self._wire.dialect else None

    async def play(self) -> None:
        """If this is cancelled, results() has what was done."""
        plan = self.plan
        bench = Bench(
            venue=self._server.fix,
            host=self.host,
            wire=self._wire,
            prompter=self.prompter,
            client=self._client(),
            wait=plan.wait,
            timeout=plan.timeout,
            quiet=plan.quiet,
        )
        try:
            for case in plan.cases:
                self._current = case
                result = self._untried(case) or await self._try(bench, case)
                self._done.append(result)
                for listener in self.listeners:
                    listener(result)
        finally:
            self._current = None
            self.prompter.give("", "end")
            if bench.client is not None:
                await bench.client.stop(politely=True)

    def results(self) -> Results:
        left = self.plan.cases[len(self._done) :]
        cases = self._done + [_result(each, "inconclusive", "the run was stopped") for each in left]
        counts = count(cases)
        return Results(
            passed=all_passed(counts),
            counts=counts,
            client=self._wire.session,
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
        client = ClientProcess(self.plan.client_command, environment, log, self._wire.changed.set)
        self.prompter.listeners.append(client.tell)
        self.prompter.followed = True
        return client

    def _untried(self, case: Case) -> CaseResult | None:
        dialect = self._wire.dialect
        if dialect is not None and lacking(dialect, case.needs):
            return _result(case, "not_applicable", f"{dialect.title} has no {case.needs} messages")
        return (
            _result(case, "inconclusive", f"not tried: {self._stopped}") if self._stopped else None
        )

    async def _try(self, bench: Bench, case: Case) -> CaseResult:
        sequencer, wire, client = self._server.sequencer, self._wire, bench.client
        await sequencer.load(*opening(self.plan.day, case.starts))
        if wire.session is not None:
            wire.begin()
        trial = Trial(bench, case.id, Market(sequencer), self.plan.seed)
        written = client.written() if client else 0
        try:
            await self._begin(trial)
            if untried := self._untried(case):  # the Logon has only now shown the dialect
                return untried
            await case.script(trial)
            await trial.finish()
        except CaseEndedError:
            pass
        except (UpsetError, UserError) as error:
            expected = "the market is as the case needs it"
            trial.checks.append(Check(verdict="inconclusive", expected=expected, seen=str(error)))
        except Exception as error:  # whatever a client sends, the run goes on and is reported
            expected, seen = "messages that the case can read", repr(error)
            trial.checks.append(Check(verdict="inconclusive", expected=expected, seen=seen))
        last = trial.checks[-1]
        dropped = not (wire.logged_on or trial.may_disconnect)
        if client and dropped and (ended := await client.ended()) not in (None, last.seen):
            last.seen += f"; {ended}"
        detail = "" if last.verdict == "passed" else f"expected {last.expected}; saw {last.seen}"
        result = _result(case, last.verdict, detail)
        result.checks, result.lines = trial.checks, wire.lines(decoded=bool(detail))
        result.seconds = round(wire.seconds, 3)
        self._consider_stopping(trial, result)
        await self._tidy(trial, result.verdict == "passed")
        if client is not None and detail:
            result.client_output = client.output_since(written)
        return result

    async def _begin(self, trial: Trial) -> None:
        client, wire = trial.bench.client, self._wire
        if client is not None and not client.running:
            await client.start()
        trial.prompt("begin")
        if wire.logged_on:
            return
        trial.may_disconnect = True
        if wire.session is not None:
            trial.fault("reset")
        trial.ask_logon(reset=True)
        # A refused Logon is not the end: a person can mend the settings and try again.
        expected, patience = "a Logon that the exchange accepts", self.plan.wait
        logon = await trial.look(expected, lambda seen: seen.received("A"), 0, patience)
        if logon is None:
            self._stopped = "the client did not log on"
            refusals = trial.find(lambda seen: seen.kind == "refused", 0)
            why = f"; the last was refused: {refusals[-1]}" if refusals else ""
            trial.fail(expected, f"none in {patience:g} s{why}")
        if logon.fix.seq == 1 and wire.logon is not None and wire.logon.seq > 1:
            # With numbers from an earlier run, it may find ours too low and leave. The exchange
            # then takes up its numbers, so this need cost it no case.
            reply = await trial.wait(
                expected, lambda s: s.kind in ("in", "disconnect"), logon.index
            )
            if reply.kind == "disconnect" or reply.sent("5"):
                await trial.log_on_again(logon.index)
                return
        trial.connected(logon)

    def _consider_stopping(self, trial: Trial, result: CaseResult) -> None:
        spoke = trial.find(lambda seen: seen.kind == "in" and not seen.sent("A"), 0)
        self._mute = 0 if spoke or result.verdict == "passed" else self._mute + 1
        if self._wire.session is None:
            self._stopped = "the client did not log on"
        elif self._mute >= MOST_MUTE:
            self._stopped = f"the client was silent through {MOST_MUTE} cases in a row"

    async def _tidy(self, trial: Trial, passed: bool) -> None:
        """Leave the client no orders, and the session either sound or closed."""
        wire, client = self._wire, trial.bench.client
        if wire.session is None:
            return
        trial.fault("clear")
        trial.bench.venue.end_subscriptions(wire.session)
        trial.market.do(CancelOrders(owner=f"fix:{wire.session}"))
        wire.begin()
        judge = Judge(trial.bench, f"{trial.case}.end")
        with suppress(CaseEndedError):
            if wire.logged_on and not (trial.unruly and client) and await _settles(judge, passed):
                return
        if client is not None:
            await client.stop()
        if wire.logged_on:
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
            "client": self._wire.session,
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
