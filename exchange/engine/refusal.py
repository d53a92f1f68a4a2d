"""How a rule refuses an operator command or an exercise notice."""

from exchange.model.errors import UserError
from exchange.model.terms import Reason


class RefusedError(UserError):
    """A rule's refusal of a command, raised before anything has changed."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason.text)
        self.reason = reason
