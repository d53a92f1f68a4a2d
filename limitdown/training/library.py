"""The drills that a server can start: shipped ones, those that its command named, and uploads."""

import re
from collections.abc import Callable

from exchange.model.errors import UserError
from exchange.rules import files
from limitdown.training.plan import Plan, load_plan, uploaded_plan
from limitdown.training.records.store import Records

MOST_UPLOADS = 200
LARGEST_UPLOAD = 256 * 1024


class Library:
    def __init__(self, records: Callable[[], Records]) -> None:
        self._records = records
        self._named: dict[str, Plan] = {}
        self._read: dict[str, Plan] = {}

    def add(self, plan: Plan) -> None:
        if plan.source not in ("shipped", "upload") or not plan.exam:
            self._named[plan.name] = plan

    def names(self) -> list[str]:
        shipped = files.shipped("drills")
        own = dict.fromkeys([*self._named, *self._records().drills()])
        return [name for name in own if name not in shipped] + shipped

    def reader(self, name: str, exam: bool) -> Callable[[], Plan]:
        """What gives the plan. That is slow the first time, and for every exam, which is new."""
        named, uploaded = self._named.get(name), self._records().drills().get(name)

        def read() -> Plan:
            if named is not None and not (exam or named.exam):
                return named
            if named is not None and named.source not in ("shipped", "upload"):
                return load_plan(named.source, exam=exam)
            if not exam and name in self._read:
                return self._read[name]
            plan = (
                load_plan(name, exam=exam)
                if uploaded is None
                else uploaded_plan(name, uploaded, exam)
            )
            return plan if exam else self._read.setdefault(name, plan)

        return read

    def check_upload(self, name: str, file: bytes) -> None:
        if not re.fullmatch(r"[\w][\w -]{0,63}", name):
            raise UserError("a drill's name is 1 to 64 letters, digits, spaces, - and _")
        uploads = self._records().drills()
        if name in self.names() and name not in uploads:
            raise UserError(f"{name} is the name of a drill that was not uploaded; choose another")
        if len(file) > LARGEST_UPLOAD:
            raise UserError(f"{name}: larger than {LARGEST_UPLOAD // 1024} KiB")
        if name not in uploads and len(uploads) >= MOST_UPLOADS:
            raise UserError(f"up to {MOST_UPLOADS} drills can be uploaded")

    def keep_upload(self, plan: Plan, file: bytes) -> None:
        self._records().keep_drill(plan.name, file)
        self._named.pop(plan.name, None)
        self._read[plan.name] = plan
