"""One message held to its version's dictionary, and to what the profile says of its tags."""

from collections.abc import Iterator

from gateway.fix.message import Message
from gateway.fix.standard import check
from limitdown.certification.inspection.flaws import Flaw, flaw
from limitdown.certification.profile import Profile

# By SessionRejectReason (373).
_CODES = {
    "0": "unknown_tag",
    "1": "tag_missing",
    "4": "empty_value",
    "5": "bad_code",
    "6": "bad_format",
    "11": "bad_code",
    "13": "tag_repeated",
    "16": "group_count",
}
# Of CME's tags, those asked of every iLink 2 client. The rest are for all_ilink_tags.
_ILINK_ALWAYS = (*check.ILINK_HEADER, 107, 1028)
_SYMBOLOGY_TAGS = {"root": (55, 167, 200), "security_id": (48, 22)}
_DIALECTS = {"FIX.4.2": "4.2", "FIXT.1.1": "5.0"}


def dialect_of(message: Message) -> str:
    """As far as the header of a client's message shows it."""
    dialect = _DIALECTS.get(message.get(8) or "", "4.4")
    return "ilink2" if dialect == "4.2" and message.get(56) == "CME" else dialect


def against_dictionary(message: Message, dialect: str, profile: Profile) -> Iterator[Flaw]:
    found = check.flaws(message, dialect, profile.own_tags)
    if dialect == "ilink2":
        if 107 in message:  # which names the instrument there
            found = [each for each in found if (each.tag, each.reason) != (55, "1")]
        lacking = check.ilink_flaws(message)
        found += [each for each in lacking if profile.all_ilink_tags or each.tag in _ILINK_ALWAYS]
        if message.type == "CA" and 60 not in message:  # which FIX 4.2 has no rule for
            yield flaw("tag_missing", 60, "is required")
    for each in found:
        yield Flaw(_CODES.get(each.reason, "tag_misplaced"), each.tag, each.text)
    if message.type == "D" and dialect != "ilink2":
        yield from _symbology(message, profile.symbology)


def _symbology(order: Message, symbology: str) -> Iterator[Flaw]:
    tags = _SYMBOLOGY_TAGS.get(symbology, (55,) if symbology == "symbol" else ())
    if symbology == "root" and order.get(167) == "OPT":
        tags = (*tags, 201, 202)
    if symbology == "root" and "-" in order.values.get(55, ""):  # a spread has no root
        tags = ()
    for tag in tags:
        if tag not in order:
            yield flaw("symbology", tag, f"is required of a client that names by {symbology}")
