"""Short ways to say what an event must tell."""

from exchange.model.plain import plain
from tests.support.market import only


def one(events, kind, **fields):
    """The only event of this kind that has these fields."""
    (event,) = [
        event
        for event in only(events, kind)
        if all(getattr(event, name) == value for name, value in fields.items())
    ]
    return event


def values(event, names):
    """Fields named in one text, with prices in points and times as the clock shows them."""
    fields = plain(event)
    return tuple(
        value[11:19] if name in ("time", "until", "start", "end") and value else value
        for name in names.split()
        for value in [fields[name]]
    )


def says(reason, code, rule, *parts, without=()):
    """Checks a reason's code and rule, and that its text has these parts."""
    assert (reason.code, reason.rule) == (code, rule)
    assert [part for part in parts if part not in reason.text] == [], reason.text
    assert [part for part in without if part in reason.text] == [], reason.text
