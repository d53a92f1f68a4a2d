"""One trainee's record of one round: what they did, what went wrong, and how it was marked."""

from decimal import Decimal

from msgspec import Struct, field

from exchange.model.prices import Money, Price
from exchange.model.terms import Side
from exchange.model.times import Time
from limitdown.strategy.sampled_series import SampledSeries

# A FIX client in a loop must not fill the memory. Mistakes past this still count.
MOST_KEPT = 2000


class Action(Struct, frozen=True):
    time: Time
    kind: str  # order, replace, cancel, trigger, buy, sell, refused, review or clearing
    symbol: str
    price: Price | None
    text: str
    lots: int = 0  # of a fill


class Mistake(Struct, frozen=True):
    time: Time
    code: str
    rule: str
    text: str
    cost: Money | None = None  # worked out once the round is over, against the model answer


class Fill(Struct, frozen=True):
    time: Time
    trade: int
    symbol: str
    side: Side
    price: Price
    quantity: int
    opening: bool
    given_away: Money = 0  # against where the market stood just before


class Verdict(Struct, frozen=True):
    """On an objective."""

    time: Time
    met: bool
    value: Decimal
    excused: bool = False  # it was out of the trainee's hands, and counts neither way


class Answer(Struct, frozen=True):
    given: str
    right: bool


class TraineeRecord(Struct):
    account: str
    actions: list[Action] = []
    mistakes: list[Mistake] = []
    mistake_count: int = 0
    fills: list[Fill] = []  # those that stand, less any with the account itself
    verdicts: dict[int, Verdict] = {}  # by the objective's place in the file
    answers: dict[int, Answer] = {}  # by the question's
    exposure: SampledSeries = field(default_factory=SampledSeries)  # in tenths of a contract
    profit: Money = 0  # as the round ended
    prices: dict[int, Price] = {}  # of its orders, to tell what a replace changed
    faulted: set[int] = set()  # orders that have been charged with a mistake
    joined: Time = 0
    dealt: set[int] = set()  # the orders that it started with, while they are unchanged
    breaches: dict[str, Mistake] = {}  # of the mandate: the first of each kind, by code
    profits: SampledSeries = field(default_factory=SampledSeries)  # as `worth` is reckoned
    worth: Money = 0  # the last profit, with fair value for any price that a limit or halt held
    set_off: set[int] = set()  # the dealt orders that a classmate set off
    forced: list[Decimal] = []  # the exposures that those left it with

    @property
    def disturbed(self) -> bool:
        return bool(self.set_off)

    def breach(self, time: int, code: str, text: str) -> None:
        self.breaches.setdefault(code, Mistake(time, code, "", text))

    def note(self, action: Action) -> None:
        if len(self.actions) < MOST_KEPT:
            self.actions.append(action)

    def charge(self, mistake: Mistake, order: int = 0) -> None:
        """An order that fills in ten parts is one mistake."""
        if order in self.faulted:
            return
        if order:
            self.faulted.add(order)
        self.mistake_count += 1
        if len(self.mistakes) < MOST_KEPT:
            self.mistakes.append(mistake)
