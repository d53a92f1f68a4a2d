"""What a drill file holds. docs/drills.md describes each key."""

from decimal import Decimal
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from exchange.model.commands import NewOrder
from exchange.model.errors import UserError
from exchange.model.prices import MAX_PRICE, POINT, to_price
from exchange.model.terms import OrderType, Side, TimeInForce
from limitdown.training.triggers import After, parse_moment

MOMENT_KEYS = ("at", "since", "shown", "as_of")

Text = Annotated[str, Meta(min_length=1, max_length=20_000)]
Points = Annotated[int, Meta(ge=0, le=1000)]
Quantity = Annotated[int, Meta(ge=-1_000_000, le=1_000_000)]

Measure = Literal[
    "position", "exposure", "gross", "working", "working_exposure", "traded", "profit"
]
Level = Literal["lower_limit", "upper_limit", "indicative_price"]
Fact = Literal[
    "lower_limit",
    "upper_limit",
    "dynamic_lower",
    "dynamic_upper",
    "reference_price",
    "indicative_price",
    "last_price",
    "fair_value",
    "settlement_price",
    "fixing_price",
    "non_reviewable_range",
    "indicative_quantity",
    "position",
    "exposure",
    "working",
    "state_ends",
    "observation_ends",
    "fixing_time",
    "state",
    "order",
    "cancel",
    "exercise",
]


class _Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    def __post_init__(self) -> None:
        for key in self.__struct_fields__:
            value = getattr(self, key)
            try:
                if key in MOMENT_KEYS and value is not None:
                    parse_moment(value)
                elif isinstance(value, Decimal):
                    to_price(value)
            except ValueError as error:
                raise ValueError(f"`{key}`: {error}") from None
            except UserError:
                allowed = f"up to {MAX_PRICE // POINT} either way, with two decimal places at most"
                raise ValueError(f"`{key}`: {value} is out of range; allowed: {allowed}") from None


class Entry(_Table, frozen=True, kw_only=True):
    rulebook: str | None = None  # of the one round that it belongs to
    exam: bool | None = None  # true for exams alone, and false for practice alone


class Position(Entry, frozen=True, kw_only=True):
    symbol: str | None = None
    quantity: Quantity
    price: Decimal | None = None


class Terms(_Table, frozen=True, kw_only=True):
    side: Side
    quantity: Quantity = 1
    order_type: OrderType = "limit"
    time_in_force: TimeInForce = "day"
    price: Decimal | None = None
    stop_price: Decimal | None = None

    def command(self, owner: str, account: str, symbol: str) -> NewOrder:
        price, stop = (None if p is None else to_price(p) for p in (self.price, self.stop_price))
        terms = self.side, self.quantity, price, self.order_type, self.time_in_force, stop
        return NewOrder(owner, account, "", symbol, *terms)


class Order(Terms, frozen=True, kw_only=True):
    """Without `at`, an order that each trainee starts with. With it, another firm's order."""

    rulebook: str | None = None
    symbol: str | None = None
    at: str | None = None
    exam: bool | None = None


class Mandate(_Table, frozen=True, kw_only=True):
    """The risk that a trainee may take. Sizes are in contracts of the drill's future."""

    largest_order: Decimal | None = None
    exposure_min: Decimal | None = None
    exposure_max: Decimal | None = None
    gross: Decimal | None = None
    loss: Decimal | None = None  # dollars, beyond what the model answer loses
    working: Decimal | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("largest_order", "gross", "loss", "working"):
            if (getattr(self, key) or 0) < 0:
                raise ValueError(f"`{key}` must be 0 or more")
        least, most = self.exposure_min, self.exposure_max
        if least is not None and most is not None and least > most:
            raise ValueError("`exposure_min` is above `exposure_max`")


class ModelStep(Entry, frozen=True, kw_only=True):
    """One step of the model answer. Steps are taken in the order of the file."""

    at: str
    do: Literal["order", "cancel", "flatten"] = "order"
    symbol: str | None = None
    side: Side | None = None
    quantity: Annotated[int, Meta(ge=1, le=1_000_000)] = 1
    price: Decimal | None = None
    price_at: Level | Literal["fair_value"] | None = None
    through: Decimal = Decimal(0)  # points past `price_at`, toward the other side
    why: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.do == "order") != (self.side is not None):
            raise ValueError('`side` goes with do = "order", which needs one')
        if self.price is not None and self.price_at is not None:
            raise ValueError("give `price` or `price_at`, not both")


class Review(Entry, frozen=True, kw_only=True):
    """The exchange busts the trades that Rule 588 lets it."""

    at: str
    symbol: str | None = None


class Pace(Entry, frozen=True, kw_only=True):
    at: str
    speed: Annotated[float, Meta(ge=0.1, le=10_000)]

    def __post_init__(self) -> None:
        super().__post_init__()
        moment = parse_moment(self.at)
        if isinstance(moment, After) and moment.anchor != "start":
            raise ValueError("`at`: the pace changes by the clock; allowed: a time, or start")


class Checkpoint(Entry, frozen=True, kw_only=True):
    at: str
    title: Text


class Message(Entry, frozen=True, kw_only=True):
    at: str
    text: Text


class Objective(Entry, frozen=True, kw_only=True):
    text: Text
    measure: Measure
    min: Decimal | None = None
    max: Decimal | None = None
    at: str = "end"
    since: str | None = None
    shown: str = "start"
    symbol: str | None = None  # may hold * and ?
    side: Side | None = None
    price_min: Decimal | None = None
    price_max: Decimal | None = None
    price_at: Level | None = None
    opening: bool = False
    points: Points = 20
    required: bool = False
    rule: str = ""
    lesson: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min is None and self.max is None:
            raise ValueError("an objective needs `min`, `max` or both")
        for low, high in (("min", "max"), ("price_min", "price_max")):
            least, most = getattr(self, low), getattr(self, high)
            if least is not None and most is not None and least > most:
                raise ValueError(f"`{low}` is above `{high}`")
        for key, measures in _FILTERS.items():
            given = getattr(self, key)
            if given is not None and given is not False and self.measure not in measures:
                raise ValueError(f"`{key}` goes only with the measures {', '.join(measures)}")


_FILTERS = {
    "symbol": ("position", "working", "traded"),
    "side": ("working", "traded"),
    "price_min": ("working", "traded"),
    "price_max": ("working", "traded"),
    "price_at": ("working",),
    "opening": ("traded",),
}


class Question(Entry, frozen=True, kw_only=True):
    at: str
    ask: Text
    answer: Fact | None = None
    choices: Annotated[list[Text], Meta(max_length=10)] = []  # the file's own, with `correct`
    correct: Any = None  # one of the choices, or a number
    given: str = ""  # the figures that an exam adds, since it hides the market
    symbol: str | None = None
    as_of: str | None = None
    order: Terms | None = None
    tolerance: Decimal = Decimal(0)
    points: Points = 10
    rule: str = ""
    lesson: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.answer == "order") != (self.order is not None):
            raise ValueError('`order` goes with answer = "order", which needs one')
        if (self.answer is None) == (self.correct is None):
            raise ValueError("give `answer`, to ask the exchange, or `correct`, with your own")
        if self.choices:
            if len({*self.choices}) != len(self.choices) or len(self.choices) < 2:
                raise ValueError("`choices` must be two or more texts, none of them twice")
            if self.correct not in self.choices:
                raise ValueError("`correct` must be the text of one of the `choices`")
        elif self.answer is None and type(self.correct) not in (int, Decimal):
            raise ValueError("`correct` must be a number, unless there are `choices`")
        if self.tolerance < 0:
            raise ValueError("`tolerance` must be 0 or more")


class Drill(_Table, frozen=True, kw_only=True):
    title: Text
    summary: str = ""
    briefing: Text
    debrief: str = ""
    scenario: str | dict[str, Any]
    rulebooks: Annotated[list[str], Meta(max_length=10)] = []
    end: str | None = None
    symbol: str | None = None
    pass_mark: Annotated[int, Meta(ge=0, le=100)] = 70
    penalty: Annotated[int, Meta(ge=0, le=100)] = 5
    position: list[Position] = []
    order: list[Order] = []
    review: list[Review] = []
    pace: list[Pace] = []
    checkpoint: Annotated[list[Checkpoint], Meta(max_length=50)] = []
    message: list[Message] = []
    objective: list[Objective] = []
    question: list[Question] = []
    mandate: Mandate = Mandate()
    model: Annotated[list[ModelStep], Meta(max_length=200)] = []


TABLES = (
    "position",
    "order",
    "review",
    "pace",
    "checkpoint",
    "message",
    "objective",
    "question",
    "model",
)
