"""The check of one session's client, fed with the messages of both directions in their order."""

from gateway.fix.message import Message
from limitdown.certification.inspection.contradictions import contradictions
from limitdown.certification.inspection.dictionary import against_dictionary, dialect_of
from limitdown.certification.inspection.expire_dates import ExpireDates
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.inspection.instruments import instrument_flaws
from limitdown.certification.inspection.orders import Orders, Resolver
from limitdown.certification.inspection.reading import Reading
from limitdown.certification.inspection.sequence import Sequence
from limitdown.certification.inspection.values import seconds, shown
from limitdown.certification.profile import EVERYTHING, Profile

CLOCK_TOLERANCE = 120  # seconds
MOST_KEPT = 20_000  # messages, ClOrdIDs and OrderIDs, of each

_NIGHT = 1800  # seconds of silence, after which a Logon numbered 1 starts a new day


class Inspector:
    """It needs no exchange, and judges nothing that depends on what it has not seen or kept.

    `from_start` says that the session had no orders before the first message. `at` is the time at
    which a message passed, in seconds since the epoch; without it, the exchange's SendingTime is
    the clock, and the client's is not judged.
    """

    def __init__(
        self,
        profile: Profile = EVERYTHING,
        *,
        dialect: str | None = None,
        from_start: bool = False,
        resolve: Resolver | None = None,
        most: int = MOST_KEPT,
    ) -> None:
        self.dialect = dialect  # by default, what each message's header shows
        self._profile = profile
        self._reading = Reading(from_start)
        self._sequence = Sequence(most)
        self.orders = Orders(self._reading, resolve, from_start, most)
        self._resolve = resolve
        self._expire_dates = ExpireDates(most)
        self._trade_date: str | None = None
        self._last_sent: float | None = None

    def new_day(self) -> None:
        """The ClOrdIDs of finished orders and of day orders may be used again."""
        self.orders.day += 1

    def exchange(self, message: Message, at: float | None = None) -> list[Flaw]:
        """The flaws that it shows in the request it answers.

        Leave out a message that never reached the client whole.
        """
        self._reading.seconds = at or seconds(message.get(52)) or self._reading.seconds
        if message.type == "8" and 75 in message and message.get(43) != "Y":
            if self._trade_date is not None and message[75] > self._trade_date:
                self.new_day()
            self._trade_date = max(message[75], self._trade_date or "")
        self._reading.exchange(message)
        self._sequence.exchange(message)
        self.orders.exchange(message)
        return [*self._expire_dates.exchange(message)]

    def client(self, message: Message, at: float | None = None) -> list[Flaw]:
        """Give it a message that was lost on its way too, so that its resend can be compared."""
        self._reading.seconds = at or self._reading.seconds
        sent = seconds(message.get(52))
        self._follow_days(message, sent)
        is_new = message.get(43) != "Y" or self._sequence.first_sent(message)
        dialect = self.dialect or dialect_of(message)
        flaws = [*against_dictionary(message, dialect, self._profile)]
        flaws += [*self._sequence.client(message), *self._reading.client(message)]
        if at is not None and sent is not None and abs(sent - at) > CLOCK_TOLERANCE:
            problem = f"is {shown(message[52])}, which is {abs(sent - at):.0f} s off"
            flaws.append(flaw("sending_time", 52, problem))
        if is_new:
            flaws += [*contradictions(message), *self.orders.client(message)]
            is_listed = self._resolve is not None and self._resolve(message) is not None
            flaws += instrument_flaws(message, dialect, is_listed)
            self._expire_dates.client(message)
        first = {each.tag: each for each in reversed(flaws)}  # one flaw of a tag is enough
        return [each for each in flaws if first[each.tag] is each]

    def _follow_days(self, message: Message, sent: float | None) -> None:
        if sent is not None and self._last_sent is not None:
            afresh = message.type == "A" and message.seq == 1 and sent - self._last_sent > _NIGHT
            if afresh or sent // 86_400 > self._last_sent // 86_400:
                self.new_day()
        self._last_sent = sent or self._last_sent
