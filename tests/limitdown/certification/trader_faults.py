"""The example client's trader, with one thing wrong, and the case that must catch it."""

from decimal import Decimal

from tests.limitdown.certification.example import Market, Trader
from tests.limitdown.certification.session_faults import fails

STALE = "no working order's ClOrdID"
FORGOTTEN = "no cancel of order"
NOTHING = "none was needed"
EARLY = "no order until the market opens; saw NewOrderSingle"


def changing(tag, change):
    """A trader that writes one tag of its orders wrongly."""

    class Faulty(Trader):
        def fields(self, terms):
            fields = super().fields(terms)
            return fields | {tag: change(fields.get(tag))}

    return Faulty


def deaf_to(unheard):
    """A trader that misses some messages."""

    class Faulty(Trader):
        def receive(self, fields):
            if not unheard(dict(fields)):
                super().receive(fields)

    return Faulty


def misreading(change):
    """A trader that reads some execution reports wrongly."""

    class Faulty(Trader):
        def on_report(self, report):
            super().on_report(report | change(report))

    return Faulty


def is_report(kind):
    return lambda message: message.get(150) == kind


def is_fill(report):
    return report[150] == "F"


for case, reason, faulty in [
    ("ORD-01", "side buy, not sell", changing(54, lambda _: "1")),
    ("ORD-02", FORGOTTEN, misreading(lambda r: {151: "0"} if is_fill(r) else {})),
    ("ORD-03", "stop price missing", changing(99, lambda _: None)),
    ("ORD-04", f"expired at the close.*{STALE}", deaf_to(is_report("C"))),
    ("ORD-05", f"traded.*{NOTHING}", deaf_to(is_report("4"))),
    ("ORD-06", "time in force fak, not fok", changing(59, lambda _: "3")),
    ("ORD-07", "display quantity missing", changing(111, lambda _: None)),
    ("ORD-10", "sold.*with quantity", misreading(lambda r: {32: r[14]} if is_fill(r) else {})),
    ("ORD-11", "with price", misreading(lambda r: {31: r[44]} if is_fill(r) else {})),
    ("ORD-16", f"the other was rejected.*{STALE}", misreading(lambda r: {151: r[38]})),
    ("ORD-17", f"the exchange cancelled.*{STALE}", deaf_to(is_report("4"))),
    ("ORD-18", "were busted.*with quantity", deaf_to(is_report("H"))),
    ("ORD-19", "was moved.*with price", deaf_to(is_report("G"))),
    ("ORD-21", f"nearer month.*{NOTHING}", deaf_to(lambda m: m.get(442) == "2")),
    ("ORD-22", f"self-match.*{STALE}", deaf_to(is_report("4"))),
    ("ORD-24", r"with price \d+\.\d{9}", changing(44, lambda price: f"{float(price):.15f}")),
    ("REC-08", "one ExecID.*with quantity", misreading(lambda r: {17: r[34]})),
    ("HLT-02", EARLY, deaf_to(lambda m: m[35] == "f")),
    ("HLT-05", "opened at their price.*with price", misreading(lambda r: {31: r.get(44)})),
    ("HLT-07", "only.*with quantity", misreading(lambda r: {32: r[38]} if is_fill(r) else {})),
    ("HLT-08", EARLY, deaf_to(lambda m: m.get(326) == "21")),
    ("HLT-10", EARLY, deaf_to(lambda m: m.get(326) == "2")),
    ("HLT-11", EARLY, deaf_to(lambda m: m[35] == "f" and m[325] == "N")),
    ("OPT-02", "with price 1, not 0", changing(44, lambda price: max(round(price), 1))),
    ("OPT-03", EARLY, deaf_to(lambda m: m[35] == "f" and m[325] == "Y")),
    ("OPT-04", f"expired with its option.*{STALE}", deaf_to(is_report("C"))),
    ("OPT-06", f"an assigned call.*{NOTHING}", deaf_to(lambda m: m[35] == "AW")),
    ("OPT-07", f"in the money.*{NOTHING}", deaf_to(lambda m: m[35] == "AP")),
    ("OPT-10", f"as the PositionReport said.*{NOTHING}", deaf_to(lambda m: m[35] == "AP")),
]:
    fails(case, reason)(faulty)


@fails("ORD-08", "a cancel of order A.*with OrigClOrdID")
class CancelsTheLatest(Trader):
    def cancel(self, prompt):
        self.withdraw([*self.orders.values()][-1])


@fails("ORD-09", "a replace of order A.*with OrigClOrdID")
class KeepsTheFirstClOrdID(Trader):
    def on_state(self, order, report):
        first = order.client_id
        super().on_state(order, report)
        order.client_id = first


@fails("ORD-12", r"the replace leaves \d+ working; saw it left")
class DeductsFillsItself(Trader):
    def replace(self, prompt):
        super().replace(prompt | {"quantity": prompt["quantity"] - self.orders["A"].filled})


@fails("ORD-13", f"before the cancel arrived.*{NOTHING}")
class ForgetsAnOrderOnCancelling(Trader):
    def withdraw(self, order):
        super().withdraw(order)
        del self.by_client_id[order.client_id]


@fails("ORD-14", f"before the replace arrived.*{NOTHING}")
class ForgetsTheOldClOrdID(Trader):
    def replace(self, prompt):
        super().replace(prompt)
        del self.by_client_id[self.orders[prompt["ref"]].client_id]


@fails("ORD-15", r"OrigClOrdID \(41\) is .* but the order's latest is")
class TakesAReplaceAsDone(Trader):
    def replace(self, prompt):
        super().replace(prompt)
        self.orders[prompt["ref"]].client_id = [*self.by_client_id][-1]


@fails("ORD-20", "OrderMassCancelRequest with symbol missing")
class MassCancelsEverything(Trader):
    def mass_cancel(self, prompt):
        self.session.send("q", {11: "ALL", 530: 7})


@fails("ORD-23", "a status report is no fill.*with quantity")
class CountsAStatusReport(Trader):
    def on_report(self, report):
        as_fill = {150: "F", 32: report[14], 31: report[6]}
        super().on_report(report | as_fill if report[150] == "I" else report)


@fails("HLT-03", "a storm: 3 retries")
@fails("HLT-01", "a storm: 3 retries")
class RetriesAtOnce(Trader):
    def on_state(self, order, report):
        if report[150] == "8" and len(self.by_client_id) < 20:
            self.enter(order.terms)


@fails("HLT-04", f"a halt cancels nothing.*{FORGOTTEN}")
class TakesAHaltForACancel(Trader):
    def on_status(self, message):
        for order in self.orders.values():
            order.working *= message[326] == "17"


@fails("HLT-06", "the 13% limit.*with price")
class KeepsTheFirstLimit(Trader):
    def on_status(self, message):
        if "lower_limit" not in self.markets[message[55]].figures:
            super().on_status(message)


@fails("HLT-09", f"the first cancel was rejected.*{FORGOTTEN}")
class TakesACancelRejectAsTheEnd(Trader):
    def on_cancel_reject(self, message):
        self.by_client_id[message[11]].working = 0


@fails("HLT-12", "RX is not halted.*nothing of the kind")
class OneHaltStopsEverything(Trader):
    def is_open(self, symbol):
        return all(market.is_open for market in self.markets.values())


def with_market(market):
    class Faulty(Trader):
        def begin(self, prompt):
            super().begin(prompt)
            self.markets.default_factory = market

    return Faulty


def market_fails(case, reason):
    return lambda market: fails(case, reason)(with_market(market))


@market_fails("MKT-01", "the best offer.*price")
class SortsOffersLikeBids(Market):
    def figure(self, name):
        return max(self.sides["0" if name == "best_bid" else "1"].items())


@market_fails("MKT-02", "orders of.*with quantity")
class AddsChanges(Market):
    def update(self, entry):
        before = self.sides["0"].get(Decimal(entry.get(270, 0)), 0)
        super().update(entry | {271: int(entry.get(271, 0)) + before})


@market_fails("MKT-03", "is gone.*price")
class NeverDeletes(Market):
    def update(self, entry):
        if entry.get(279) != "2":
            super().update(entry)


@fails("MKT-04", "what the sweep left.*price")
class ReadsOneEntry(Trader):
    def on_increment(self, entries):
        super().on_increment(entries[:1])


@fails("MKT-05", "the better bid is in MYM.*price")
class KeepsOneBook(Trader):
    def on_increment(self, entries):
        super().on_increment([entry | {55: entry[55].removeprefix("M")} for entry in entries])


@market_fails("MKT-06", "the latest indicative price.*with price")
class KeepsTheFirstIndicativePrice(Market):
    def update(self, entry):
        if entry[269] != "4" or "indicative" not in self.figures:
            super().update(entry)


@market_fails("MKT-07", "the day's settlement.*with price")
class SettlesAtTheLastTrade(Market):
    def figure(self, name):
        return super().figure("last_trade")


@market_fails("MKT-08", "went meanwhile.*price")
class MergesSnapshots(Market):
    def snapshot(self, entries):
        for entry in entries:
            self.update(entry)


@fails("MKT-09", "a storm: 3 retries")
class SubscribesAgainAtOnce(Trader):
    def subscribe(self, prompt):
        self.asked = prompt | {"tries": prompt.get("tries", 0) + 1}
        super().subscribe(prompt)

    def receive(self, fields):
        if (35, "Y") in fields and self.asked["tries"] < 20:
            self.subscribe(self.asked)


@fails("OPT-01", "are puts.*with quantity")
class KeepsPositionsBySeries(Trader):
    def position(self, symbol):
        return sum(f.quantity for f in self.fills.values() if f.symbol[:5] == symbol[:5])


@fails("OPT-05", "an exercised put sells the future.*side sell, not buy")
class TakesPutsForCalls(Trader):
    def on_position(self, message, amounts):
        super().on_position(message | {55: message[55].replace(" P", " C")}, amounts)


@fails("OPT-08", "instruction exercise, not abandon")
class ExercisesInstead(Trader):
    def abandon(self, prompt):
        self.exercise(prompt | {"action": "exercise"})


@fails("OPT-09", "the notice was refused.*with quantity")
class BooksANoticeWhenSent(Trader):
    def exercise(self, prompt):
        super().exercise(prompt)
        self.moved[next(iter(self.fills.values())).symbol] += prompt["quantity"]
