"""A numbered case, and the suites that hold them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import time

from gateway.fix.protocol.table import DIALECTS
from limitdown.certification.dialects import Feature, lacking
from limitdown.certification.script import CaseScript

Script = Callable[[CaseScript], Awaitable[None]]


@dataclass(frozen=True, kw_only=True)
class Case:
    id: str
    suite: str
    title: str
    precondition: str
    action: str
    expected: str
    needs: Feature | None
    starts: time  # on the market's clock
    script: Script

    @property
    def dialects(self) -> list[str]:
        return [each.title for each in DIALECTS.values() if not lacking(each, self.needs)]

    def listing(self) -> dict[str, object]:
        keys = ("id", "suite", "title", "precondition", "action", "expected", "dialects")
        return {key: getattr(self, key) for key in keys}


class Suite:
    """A case's number is written out, never counted: teams' CI settings name cases by it."""

    def __init__(self, name: str, prefix: str) -> None:
        self.name = name
        self.prefix = prefix
        self.cases: list[Case] = []

    def case(
        self,
        number: int,
        title: str,
        *,
        given: str = "Logged on",
        when: str,
        then: str,
        needs: Feature | None = None,
        starts: time = time(9),
    ) -> Callable[[Script], Script]:
        def add(script: Script) -> Script:
            case = Case(
                id=f"{self.prefix}-{number:02}",
                suite=self.name,
                title=title,
                precondition=f"{given}.",
                action=f"{when}.",
                expected=f"{then}.",
                needs=needs,
                starts=starts,
                script=script,
            )
            self.cases.append(case)
            return script

        return add
