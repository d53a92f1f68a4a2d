"""The faulty family, inspected. A share goes over sockets, as all do in `make certify-faulty`."""

import copyreg
import pickle
from collections import defaultdict
from random import Random

import pytest

from gateway.fix.framing import Framer, Garbled
from gateway.fix.message import Message, build
from gateway.fix.protocol.table import DIALECTS
from limitdown.certification.inspection.inspector import Inspector
from limitdown.certification.inspection.values import seconds
from tests.limitdown.certification.family import caught, family, record, results_of
from tests.support import virtual_time

SHARE = 8  # of each dialect's members that only a run can judge
FRAME = (8, 9, 10)
UNHEARD_LOGONS = {(10, "dropped"), (10, "mistyped")} | {(t, "contradicting") for t in (34, 49, 56)}

copyreg.pickle(Message, lambda message: (Message, (message.raw,)))  # compiled, it has no __dict__


def tags_faulted(inspector, member):
    """By what a run holds any message to. A garbled one has all the tags of its frame."""
    framer = Framer()
    framer.add(member.spoilt + build(member.sample[8], [(35, "0")]))
    taken = framer.take()
    if isinstance(taken, Garbled) or not Message(taken).type:
        return {*FRAME, 35}
    return {flaw.tag for flaw in inspector.client(Message(taken), seconds(member.sample[52]))}


def replay(dialect, members, wire):
    """The tags faulted in each member's message, put in the place of the sound one."""
    by_sample, found = defaultdict(list), {}
    for member in members:
        by_sample[member.sample].append(member)
    inspector = Inspector(dialect=dialect, from_start=True, most=40)
    for from_client, message in wire:
        saved = pickle.dumps(inspector) if message in by_sample else None
        for member in by_sample.get(message, ()):
            found[member] = tags_faulted(pickle.loads(saved), member)
        if from_client:
            assert inspector.client(message, seconds(message[52])) == []
        else:
            inspector.exchange(message, seconds(message[52]))
    return found


async def check(dialect):
    recorded, wire = await record(dialect)
    members = family(dialect, recorded)
    faulted = replay(dialect, members, wire)
    assert len(faulted) == len(members) > 550
    # The tag is named, unless a sound value has made another field wrong, as 40=1 does a price.
    misnamed = [m for m, tags in faulted.items() if tags and m.tag not in tags]
    assert [str(each) for each in misnamed if each.how in ("mistyped", "out of range")] == []

    unseen = [member for member in members if not faulted[member]]
    assert len(unseen) < len(members) / 10
    others = [member for member in members if faulted[member] and member.tag not in FRAME]
    random = Random(dialect)
    chosen = random.sample(unseen, SHARE) + random.sample(others, SHARE // 2)
    if dialect == "4.4":
        chosen += [each for each in members if is_unheard(each) and each not in chosen]
    results = await results_of(dialect, chosen, patience=4)
    assert len(results) == len(chosen)
    assert {str(m): r.detail for m, r in results.items() if not caught(r)} == {}
    named = {m: r.checks[-1] for m, r in results.items() if is_unheard(m)}
    assert {str(m): check.tag for m, check in named.items() if check.tag != m.tag} == {}
    assert {check.code for m, check in named.items() if m.tag == 10} <= {"garbled"}


def is_unheard(member):
    """The exchange cannot read it to its end, or take it for this client's."""
    if member.target.type == "A":
        return (member.tag, member.how) in UNHEARD_LOGONS
    return member.target.type in ("5", "2", "F") and (member.tag, member.how) == (10, "dropped")


@pytest.mark.parametrize("dialect", DIALECTS)
def test_no_member_passes(dialect):
    virtual_time.run(check(dialect))  # a few wait for a timeout
