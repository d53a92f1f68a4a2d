"""Orders and what becomes of them."""

from limitdown.certification.case import Suite
from limitdown.certification.cases.orders import changes, entry, fills

suite = Suite("orders", "ORD")
suite.cases = sorted(
    (case for part in (entry, changes, fills) for case in part.suite.cases),
    key=lambda case: case.id,
)
