"""One attempt at a case: a fresh market, the client made ready, the script, and the tidying up."""

import asyncio
from contextlib import suppress
from datetime import date

from exchange.model.commands import CancelOrders
from exchange.model.errors import UserError
from exchange.runtime.sequencer import Sequencer
from gateway.fix.protocol.table import DIALECTS
from limitdown.certification.case import Case
from limitdown.certification.ilink.judge import IlinkJudge
from limitdown.certification.ilink.script import IlinkScript
from limitdown.certification.inspection.inspector import Inspector
from limitdown.certification.judge import REQUESTS, CaseEndedError, Judge, RunContext
from limitdown.certification.market import Market, MarketSetupError, opening
from limitdown.certification.results import CaseResult
from limitdown.certification.script import CaseScript
from limitdown.certification.steps import is_request

MOST_ROUNDS = 3  # of waiting for a client to fall quiet, before it is cut off


class Attempt:
    """The seed fixes its sizes and prices."""

    def __init__(
        self, context: RunContext, sequencer: Sequencer, case: Case, day: date, seed: str
    ) -> None:
        self.case = case
        self.no_logon = False
        self.heard = False  # anything from the client but a Logon
        self.interruption = ""
        self._context = context
        self._protocol = context.traffic.protocol
        self._sequencer = sequencer
        self._opening = opening(day, case.starts)
        self._seed = seed
        self._playing: asyncio.Task[None] | None = None

    @property
    def misled(self) -> bool:
        """The client has turned out to speak the other protocol, which has other first cases."""
        return self._context.traffic.protocol != self._protocol

    def interrupt(self, why: str) -> None:
        """End it unjudged, unless it has its verdict already."""
        if self._playing is None or self._playing.cancel():
            self.interruption = why

    async def result(self) -> CaseResult:
        context, traffic, client = self._context, self._context.traffic, self._context.client
        await self._sequencer.load(*self._opening)
        if context.begun:  # else what has come so far is kept, such as a refusal
            traffic.begin_case()
        kind = IlinkScript if self._protocol == "ilink" else CaseScript
        script = kind(context, self.case.id, Market(self._sequencer), self._seed)
        written = client.written() if client else 0
        await self._judge(script)
        context.begun = not self.misled
        if self.misled:
            return self.case.result("not_applicable", "")
        if not self.interruption and (why := self.case.excluded(context.profile, traffic.dialect)):
            return self.case.result("not_applicable", why)  # only the Logon showed the dialect
        last = script.checks[-1]
        dropped = not (traffic.logged_on or script.may_disconnect)
        if client and dropped and (ended := await client.ended()) not in (None, last.seen):
            last.seen += f"; {ended}"
        self.heard = any(seen.kind == "in" and not seen.sent("A") for seen in traffic.record)
        record = await self._tidy(script, last.verdict == "passed")
        last = script.checks[-1]
        detail = "" if last.verdict == "passed" else f"expected {last.expected}; saw {last.seen}"
        result = self.case.result(last.verdict, self.interruption or detail)
        result.checks = script.checks
        result.lines = [each.line(decoded=bool(detail)) for each in traffic.record[:record]]
        result.seconds = round(traffic.seconds, 3)
        if client is not None and detail:
            result.client_output = client.output_since(written)
        return result

    async def _judge(self, script: CaseScript) -> None:
        """The script's last check is the verdict."""

        def unjudged(expected: str, seen: str) -> None:
            with suppress(CaseEndedError):
                script.give_up(expected, seen)

        self._playing = asyncio.create_task(self._play(script))
        if self.interruption:
            self._playing.cancel()
        try:
            await self._playing
        except CaseEndedError:
            pass
        except asyncio.CancelledError:
            task = asyncio.current_task()
            if task is not None and task.cancelling():  # the whole run is stopping
                raise
            unjudged("the case runs to its end", self.interruption)
        except (MarketSetupError, UserError) as error:
            unjudged("the market is as the case needs it", str(error))
        except Exception as error:  # whatever a client sends, the run goes on and is reported
            unjudged("messages that the case can read", repr(error))
        finally:
            script.note_holdings()

    async def _play(self, script: CaseScript) -> None:
        context = self._context
        await self._log_on(script)
        if self.misled or self.case.excluded(context.profile, context.traffic.dialect):
            return
        if self.case.starts_flat and await script.close_earlier("options" in self.case.uses):
            await self._sequencer.load(*self._opening)  # so that those trades leave no trace
        await self.case.script(script)
        await script.finish()

    async def _log_on(self, script: CaseScript) -> None:
        client, traffic = self._context.client, self._context.traffic
        if client is not None and not client.running:
            self._context.holdings.forget_fills()
            await client.start()
        script.prompt("begin")
        if traffic.logged_on or self.misled:
            return
        script.may_disconnect = True
        if traffic.session is not None:
            script.fault("reset")
        script.ask_logon(reset=True)
        # A refused Logon is not the end: a person can mend the settings and try again.
        expected, patience = "a Logon that the exchange accepts", self._context.wait
        if self._protocol == "ilink":
            expected = "an Establish that the exchange accepts"
        logon = await script.look(expected, lambda s: s.received("A") or self.misled, 0, patience)
        if self.misled:
            return
        if logon is None:
            self.no_logon = True
            self._judge_refused_logon(script)
            script.no_logon(expected, 0, f"none in {patience:g} s")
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
        if isinstance(script, IlinkScript):
            script.fixp.delivery.excuse()  # of an earlier case's market

    def _judge_refused_logon(self, script: CaseScript) -> None:
        """Once the wait is over, a last Logon that is malformed fails the case."""
        for seen in script.find(lambda each: each.sent("A"), 0)[-1:]:
            if seen.fix.get(8) in {each.begin_string for each in DIALECTS.values()}:
                seen.flaws = Inspector(self._context.profile).client(seen.fix)

    async def _tidy(self, script: CaseScript, passed: bool) -> int:
        """Leave the client no orders, and the session either sound or closed.

        Gives the length of the case's record, which goes on to here only for a malformed message.
        """
        traffic, client = self._context.traffic, self._context.client
        end = script.now
        if traffic.session is None:
            traffic.end_case()
            return end
        script.fault("clear")
        script.end_services()
        script.market.do(CancelOrders(owner=script.owner))
        traffic.make_room()
        kind = IlinkJudge if self._protocol == "ilink" else Judge
        judge, settled = kind(self._context, f"{script.case}.end", start=end), False
        if traffic.logged_on and not (script.unruly and client) and not _session_broken(script):
            with suppress(CaseEndedError):
                quiet = await _settles(judge, passed)
                judge.screen_rest("")
                settled = quiet
        if not settled and client is not None:
            await client.stop()
        if not settled and traffic.logged_on:
            judge.cut()
            await asyncio.sleep(0)  # in which it closes, and not in the next case
        traffic.end_case()
        if passed and (flawed := judge.find(lambda seen: bool(seen.flaws), end)):
            script.checks.append(flawed[0].malformed())
            return judge.now
        return end


def _session_broken(script: CaseScript) -> bool:
    """After a malformed session message, the two sides may wait for each other for ever."""
    flawed = script.find(lambda seen: bool(seen.flaws), 0)
    return any(seen.kind == "garbled" or not seen.sent(*REQUESTS) for seen in flawed)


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
            return judge.has_no_gap()
    return False
