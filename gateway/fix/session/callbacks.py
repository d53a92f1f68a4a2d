"""QuickFIX's callbacks. An exception in one would end the process, so they only take notes."""

from typing import Any

import quickfix


class Callbacks(quickfix.Application):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.up = True
        self.made: list[str] = []

    def onCreate(self, session_id: Any) -> None:
        pass

    def onLogon(self, session_id: Any) -> None:
        pass

    def onLogout(self, session_id: Any) -> None:
        self.up = False

    def toAdmin(self, message: Any, session_id: Any) -> None:
        self.made.append(message.toString())

    def toApp(self, message: Any, session_id: Any) -> None:
        pass

    def fromAdmin(self, message: Any, session_id: Any) -> None:
        pass

    def fromApp(self, message: Any, session_id: Any) -> None:
        pass
