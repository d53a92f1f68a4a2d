"""What an ExecutionReport says, in any dialect."""

from gateway.fix.message import Message

_FINISHED = {"2": "filled", "4": "cancelled", "8": "rejected", "C": "expired"}


def is_status(report: Message) -> bool:
    return report.get(150) == "I" or report.get(20) == "3"


def is_bust(report: Message) -> bool:
    return report.get(150) == "H" or report.get(20) == "1"


def is_fill(report: Message) -> bool:
    return report.get(150) in ("F", "1", "2") and report.get(20, "0") == "0"


def ending(report: Message) -> str | None:
    """How the order has ended, if it has."""
    return _FINISHED.get(report.get(39) or "")
