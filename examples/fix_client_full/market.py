"""What the client knows of each instrument's market."""

from decimal import Decimal

OPEN = "17"
BID, OFFER, TRADE, OPENING, SETTLEMENT = "0", "1", "2", "4", "6"
ENTRY_TYPES = (BID, OFFER, TRADE, OPENING, SETTLEMENT)
FIGURES = {TRADE: "last_trade", OPENING: "indicative", SETTLEMENT: "settlement"}


class Market:
    def __init__(self):
        self.is_open = True  # until the exchange says otherwise
        self.sides = {BID: {}, OFFER: {}}  # quantity by price
        self.figures = {}  # (price, quantity) by the name that prompts use

    def figure(self, name):
        if name == "best_bid":
            return max(self.sides[BID].items())
        if name == "best_offer":
            return min(self.sides[OFFER].items())
        return self.figures[name]

    def status(self, message):
        self.is_open = message[326] == OPEN
        if 333 in message:
            self.figures["lower_limit"] = Decimal(message[333]), None

    def snapshot(self, entries):
        self.sides = {BID: {}, OFFER: {}}
        for entry in entries:
            self.update(entry)

    def update(self, entry):
        kind, deleted = entry[269], entry.get(279) == "2"
        if kind in self.sides and deleted:
            self.sides[kind].pop(Decimal(entry[270]), None)
        elif kind in self.sides:
            self.sides[kind][Decimal(entry[270])] = int(entry[271])  # the level's new total
        elif kind in FIGURES and not deleted:
            self.figures[FIGURES[kind]] = Decimal(entry[270]), int(entry.get(271, 0))


def groups(fields, first):
    """The entries of the repeating group that starts with this tag."""
    entries = []
    for tag, value in fields:
        if tag == first:
            entries.append({})
        if entries:
            entries[-1].setdefault(tag, value)
    return entries
