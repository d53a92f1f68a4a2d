"""FIXP, iLink 3's session layer: Negotiate and Establish, keep-alive, Terminate and throttles."""

from collections import deque
from collections.abc import Callable
from functools import partial

from exchange.model.commands import CancelOrders
from gateway.globex import NANO
from limitdown.certification.case import Suite
from limitdown.certification.cases.recovery import bid
from limitdown.certification.cases.session import fills_at_once
from limitdown.certification.ilink.flaws import named_flaw, wrong
from limitdown.certification.ilink.frames import brief, title
from limitdown.certification.ilink.script import IlinkScript
from limitdown.certification.ilink.signatures import unknown_key
from limitdown.certification.inspection.flaws import Flaw
from limitdown.certification.judge import HEARTBEAT
from limitdown.certification.steps import AWAY, is_refusal, is_request
from limitdown.certification.terms import Terms, differences
from limitdown.certification.traffic import TrafficEntry

suite = Suite("session", "SES", "ilink")

BRISK = 5  # the KeepAliveInterval that cases about time ask for, in seconds: the least allowed
THROTTLE_WINDOW = 3  # seconds
LARGEST_BURST = 10_000


def ends(seen: TrafficEntry) -> bool:
    return seen.sent("5") or seen.kind == "disconnect"


async def terminate(t: IlinkScript) -> tuple[int, TrafficEntry]:
    """The exchange ends the session. Gives the place of that, and the client's answer."""
    await t.sync()
    since, t.may_disconnect = t.now, True
    t.tap.venue.terminate(t.session, f"{t.case}: please establish again")
    return since, await t.wait("a Terminate in answer to the exchange's", ends, since)


async def leave(t: IlinkScript) -> int:
    """The client ends the session. Gives the place of that, once the connection has closed."""
    await t.sync()
    t.may_disconnect = True
    since, expected = t.prompt("logout"), "a Terminate with ErrorCodes 0"
    seen = await t.wait(expected, ends, since)
    t.check(seen.sent("5"), expected, seen, "the connection closed with no Terminate")
    assert seen.frame is not None
    if seen.frame["ErrorCodes"]:  # which would cancel its orders, as a lost connection does
        t.fail(expected, seen, cause=wrong("not_as_asked", seen.frame, "ErrorCodes"))
    t.check(True, "the connection closes", await t.closed("the connection closes", since))
    return since


async def ask_interval(t: IlinkScript, seconds: int) -> float:
    """Where a program follows the prompts, it can save waiting a minute."""
    if t.context.prompter.followed and t.interval != seconds:
        since, _ = await terminate(t)
        await t.log_on_again(since, seconds)
    await t.sync()
    return t.interval


async def negotiates(t: IlinkScript, since: int) -> None:
    """After the connection has closed."""
    old, expected = t.fixp.uuid, f"a Negotiate of a UUID above {t.fixp.uuid}, and its Establish"
    seen = await t.log_on_again(since, reset=True)
    t.check(t.fixp.uuid > old, expected, seen, tag=39001)


@suite.case(
    51,
    "Negotiate and Establish",
    given="The exchange is listening",
    when="The client negotiates a UUID, and establishes it",
    then="Both messages are sound, and signed with the run's key or the one in the settings",
)
async def handshake(t: IlinkScript) -> None:
    t.begin_judging()
    expected, establish = "signatures that the exchange can check, and are right", t.fixp.establish
    assert establish is not None
    t.screen_rest(expected)
    if (unchecked := t.tap.inspector.unchecked) is not None:
        cause = unknown_key(unchecked)
        await t.closed("the connection closes", t.cut())  # so that a retry has a new Negotiate
        t.fail(expected, f"{title(unchecked)}: {cause}", cause=cause)
    t.check(True, expected, brief(establish))


@suite.case(
    52,
    "A lapsed keep-alive",
    when="The exchange sends a Sequence with KeepAliveIntervalLapsed",
    then="The client keeps the session, and sends a message before another interval has passed",
)
async def lapsed(t: IlinkScript) -> None:
    seconds = await ask_interval(t, BRISK)
    t.begin_judging()
    since, expected = t.now, f"a Sequence, or any other message, within {seconds:g} s"
    t.probe()
    seen = await t.look(expected, lambda each: each.kind == "in", since, seconds + t.context.quiet)
    if seen is None:
        t.time_out(expected, seconds, silent(seconds))
    t.screen_rest(expected)
    t.check(True, expected, seen)


def silent(seconds: float) -> Flaw:
    return named_flaw("keep_alive", "KeepAliveInterval", 39014, f"is {seconds:g} s")


@suite.case(
    53,
    "Keep-alive when idle",
    when="Nothing happens for longer than the KeepAliveInterval",
    then="The client sends a Sequence, or any other message, before it is warned",
)
async def keep_alive(t: IlinkScript) -> None:
    seconds = await ask_interval(t, BRISK)
    t.begin_judging()
    since, expected = t.now, f"a Sequence of its own after {seconds:g} s of silence"
    heartbeat = partial(t.tap.venue.send, t.session, 506, {"KeepAliveIntervalLapsed": 0})
    seen = await speaks(t, expected, heartbeat)
    ours = t.find(lambda each: each.received("0") and each.index < seen.index, since)
    if ours and seen.seconds - ours[-1].seconds < seconds / 10:
        t.note("that may only have answered the exchange's Sequence, so a report takes its place")
        await t.bystander()
        await t.sync()
        seen = await speaks(t, expected, partial(t.market.do, CancelOrders(owner=t.owner)))
    t.check(True, expected, seen)


async def speaks(
    t: IlinkScript, expected: str, break_silence: Callable[[], object]
) -> TrafficEntry:
    """The client's next message. The exchange sends only one meanwhile, after half an interval."""
    since, seconds = t.now, t.interval
    seen = await t.look(expected, lambda each: each.kind == "in", since, seconds / 2)
    if seen is None:
        # The exchange's warning is held back, and its silence stays too short to be noticed.
        break_silence()
        await t.wait(expected, lambda each: each.kind == "out", since)
        t.hold("out")
        seen = await t.look(expected, lambda each: each.kind == "in", since, 0.9 * seconds)
        t.release()
        t.fault("clear")  # the hold may not have begun
    return seen or t.time_out(expected, 1.4 * seconds, silent(seconds))


@suite.case(
    54,
    "A silent exchange",
    when="The exchange stops sending, Sequence messages included, and keeps the connection open",
    then="The client waits for one interval, leaves within three, and can establish again",
)
async def silence(t: IlinkScript) -> None:
    seconds = await ask_interval(t, BRISK)
    t.begin_judging()
    t.tap.venue.send(t.session, 506, {"KeepAliveIntervalLapsed": 0})
    since, began, t.may_disconnect = t.now, t.traffic.seconds, True
    t.note("the exchange falls silent")
    t.hold("out")
    expected = f"a Terminate or a closed connection, after {seconds:g} to {3 * seconds:g} s"
    seen = await t.look(expected, ends, since, 3 * seconds + t.context.quiet)
    if seen is None:
        t.time_out(expected, 3 * seconds)
    waited = seen.seconds - began
    t.check(waited > 0.9 * seconds, expected, seen, f"it left after {waited:.1f} s")
    t.fault("clear")
    await t.log_on_again(since, HEARTBEAT)


@suite.case(
    55,
    "Terminate by the client",
    when="The client is asked to log out",
    then="It sends a Terminate with ErrorCodes 0, and can establish again",
)
async def terminates(t: IlinkScript) -> None:
    t.begin_judging()
    await t.log_on_again(await leave(t))


@suite.case(
    56,
    "Terminate by the exchange",
    when="The exchange sends a Terminate with ErrorCodes 0",
    then="The client answers with a Terminate before the connection closes",
)
async def terminated(t: IlinkScript) -> None:
    t.begin_judging()
    since, answer = await terminate(t)
    expected = "a Terminate in answer"
    t.check(answer.sent("5"), expected, answer, "the connection closed with no Terminate")
    await t.log_on_again(since)


@suite.case(
    57,
    "An old UUID is established again",
    given="A session that has used some numbers",
    when="The connection is cut, and the client comes back",
    then="It sends only an Establish, with the same UUID and its next number, and trades on",
    uses=("same_uuid",),
)
async def same_uuid(t: IlinkScript) -> None:
    await t.cancel(await t.bystander())
    await t.sync()
    t.begin_judging()
    uuid, due = t.fixp.uuid, t.fixp.next
    seen = await t.log_on_again(t.cut())
    t.check(t.fixp.uuid == uuid, f"an Establish of UUID {uuid}", seen, tag=39001)
    assert seen.frame is not None
    if seen.frame["NextSeqNo"] > due:  # it was idle, so nothing was lost with the connection
        t.fail(f"NextSeqNo {due}", seen, cause=wrong("sequence", seen.frame, "NextSeqNo"))
    await t.bystander()


@suite.case(
    58,
    "A new UUID",
    given="A session that has used some numbers",
    when="The client is asked to log out, and to start afresh",
    then="It negotiates a larger UUID, starts both sequences at 1, and counts its next fill",
    starts_flat=True,
)
async def new_uuid(t: IlinkScript) -> None:
    await t.cancel(await t.bystander())
    t.begin_judging()
    await negotiates(t, await leave(t))
    size = t.draw(2, 9)
    t.fill(await bid(t), size)
    await t.show_position(size, "the fill's number was low, but under a new UUID")


@suite.case(
    59,
    "A number that is too low",
    given="A working order",
    when="Its fill arrives twice, the second time without PossRetransFlag",
    then="The client counts it once. It may end the session, and then establishes again",
    starts_flat=True,
)
async def too_low(t: IlinkScript) -> None:
    order, size = await bid(t), t.draw(2, 9)
    t.begin_judging()
    since, t.may_disconnect = t.now, True
    t.fault("duplicate", message_type="525")
    t.fill(order, size)
    await t.pause()
    if t.find(ends, since):
        await t.log_on_again(since)
    t.screen_rest("a session that goes on")
    t.may_disconnect = False
    await t.show_position(size, "both reports had one SeqNum")


@suite.case(
    60,
    "Many frames in one read",
    given="A working order",
    when="Dozens of its fills are written to the socket at once",
    then="The client reads every one, with no RetransmitRequest",
    starts_flat=True,
)
async def many_frames(t: IlinkScript) -> None:
    since, fills = await fills_at_once(t)
    await t.sync()
    asked = t.find(lambda seen: seen.sent("508"), since)
    t.check(not asked, "no RetransmitRequest", asked[0] if asked else "none")
    await t.show_position(-fills, f"{fills} fills of 1")


@suite.case(
    61,
    "The throttle",
    when="The client is asked for more orders than would end its session if sent in 3 seconds",
    then="It sends them all, slowly enough",
    uses=("bursts",),
)
async def throttle(t: IlinkScript) -> None:
    allowed = THROTTLE_WINDOW * t.tap.throttle
    count = allowed * 8 // 5
    if not 0 < count <= LARGEST_BURST:
        t.give_up("a throttle that a burst can reach", f"ilink.throttle is {t.tap.throttle}")
    await t.bystander()
    t.begin_judging()
    terms: Terms = {"symbol": t.market.future, "side": "buy", "quantity": 1}
    terms["price"] = t.price - 3 * AWAY
    burst, expected = Burst(terms, allowed), f"{count:,} orders, at most {allowed:,} in any 3 s"
    t.may_be_throttled = True
    with t.in_bulk("the orders and their answers", burst.takes):
        await t.ask("burst", count=count, **terms)
        if not await t.progress(expected, lambda: max(count - burst.answered, 0)):
            t.fail(expected, f"only {burst.answered:,} came")
        await t.sync()
        t.market.do(CancelOrders(owner=t.owner))
    # The exchange alone may have read them in bunches, so the client's own clock must agree.
    if burst.refused and burst.too_fast:
        cause = named_flaw("throttle", "SendingTimeEpoch", 5297, "shows too many in 3 s")
        t.fail(expected, f"{burst.refused:,} were refused, and {cause}", cause=cause)
    t.check(burst.accepted <= count, expected, f"{burst.accepted:,} were accepted")


class Burst:
    """The count of a burst's orders, which are too many to keep."""

    def __init__(self, terms: Terms, allowed: int) -> None:
        self.accepted = self.refused = 0
        self.too_fast = False
        self._terms = terms
        self._times: deque[int] = deque(maxlen=allowed + 1)

    @property
    def answered(self) -> int:
        return self.accepted + self.refused

    def takes(self, seen: TrafficEntry) -> bool:
        if seen.frame is not None and is_request(seen):
            times = self._times
            times.append(seen.frame["SendingTimeEpoch"] or 0)
            is_full = len(times) == times.maxlen
            self.too_fast |= is_full and times[-1] - times[0] < 0.95 * THROTTLE_WINDOW * NANO
            return seen.sent("D") and not differences(seen, self._terms)
        if seen.received("8", "j"):
            self.accepted += seen.fix.get(150) == "0"
            self.refused += is_refusal(seen) and (seen.received("8") or 379 in seen.fix)
        return seen.sent("518") or seen.received("8", "j", "519")
