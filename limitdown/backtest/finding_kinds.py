"""The kinds of finding, and the advice that goes with each."""

from typing import Literal

Severity = Literal["problem", "note"]

# By code: how grave it is, its title, and what to do about it.
KINDS: dict[str, tuple[Severity, str, str]] = {
    "rejected_in_halt": (
        "problem",
        "Orders sent into a halt",
        "Check market.is_open first. A halt that ends in a reopening takes only limit and stop "
        "orders that can rest; any other takes only cancels.",
    ),
    "overtaken": (
        "note",
        "The market stopped while requests were in flight",
        "No check can prevent this, so on_reject must cope with it.",
    ),
    "rejected_while_closed": (
        "problem",
        "Requests that the session's schedule barred",
        "Follow market.state in on_state. Nothing can be cancelled or replaced while the market "
        "is closed, or just before a scheduled open.",
    ),
    "outside_limits": (
        "problem",
        "Orders priced outside the limits",
        "Keep prices between market.lower_limit and market.upper_limit; on_limits says when "
        "they move.",
    ),
    "no_opposite_side": (
        "problem",
        "Market orders with nothing to trade against",
        "A market that is limit offered has no bids. A limit order at the limit joins the queue.",
    ),
    "other_rejects": ("problem", "Other rejects", "The list of rejects gives each one's reason."),
    "retry_storm": (
        "problem",
        "A storm of retries",
        "After a reject, wait until on_state, on_limits or a timer says that something changed.",
    ),
    "stop_unfilled": (
        "problem",
        "Stops left unfilled",
        "A triggered stop is a limit order. It cannot pass its own price or a Price Limit, and "
        "rests there while the market runs on.",
    ),
    "stop_gapped": (
        "problem",
        "Stops filled far from their triggers",
        "A stop's price is no guarantee: a reopening or a fast market can jump over it.",
    ),
    "trapped": (
        "problem",
        "A position trapped at a limit",
        "Reduce the position as the price nears a limit. At the limit there is no other side.",
    ),
    "held_through_halt": (
        "note",
        "A position held through a halt",
        "The price can gap at the reopening, and nothing trades until then.",
    ),
    "stale_at_reopening": (
        "note",
        "Orders from before a halt filled at its reopening",
        "They were priced for a market that had gone. Cancel or reprice them in on_state.",
    ),
    "entered_in_halt": (
        "note",
        "Orders entered in a halt",
        "They wait for the reopening auction, and fill there at one price.",
    ),
    "stranded": (
        "note",
        "Orders left outside the limits",
        "They stay on the exchange, unseen and unable to trade, until the limits include them.",
    ),
    "self_trade": (
        "problem",
        "Trades with itself",
        'Cancel the resting order first, or send both with self_match="cancel_resting".',
    ),
    "insufficient_margin": (
        "problem",
        "Orders beyond the account's margin",
        "Size them by funds().available. Working orders count as if they had filled.",
    ),
    "margin_call": (
        "problem",
        "A margin call",
        "A broker would ask for money or close the position. Here it is left as it is.",
    ),
    "margin_call_trapped": (
        "problem",
        "A margin call while the market was locked or halted",
        "Nobody can close a position then, and the loss goes on. Hold capital for the next limit "
        "and the gap beyond it, and not only for the margin.",
    ),
    "held_to_expiry": (
        "problem",
        "A position that ran into expiry",
        "It settles at a price that nobody could trade at. Call roll() some days before "
        "market.expires_at.",
    ),
    "options_expired": (
        "note",
        "Options held to expiry",
        "Those in the money become futures; on_assignment says which.",
    ),
    "made_up_movement": (
        "problem",
        "The result rests on made-up movement",
        "The file gives four prices a bar, and the path between them is drawn from the seed. "
        "Use bars that are much shorter than the holding time.",
    ),
    "traded_in_gap": (
        "problem",
        "Trades at hours that the file lacks",
        "The price stands still there, as no real one did. Trade within the file's hours, or use "
        "a file that has the night too.",
    ),
    "costly_to_close": (
        "problem",
        "The profit rests on the mark of a large open position",
        "The mark is the latest price, which may be the strategy's own. Close the position before "
        "the end to see what it is worth.",
    ),
    "seed_dependent": (
        "problem",
        "The profit changes much with the seed",
        "One run says little here. Judge by the mean of a sweep, or use finer bars.",
    ),
}
