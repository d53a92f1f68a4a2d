"""QuickFIX's acceptance scripts for an acceptor, played against the venue under --strict.

The venue echoes nothing, so where a script expects its order back, any one answer will do.
"""

import re
import time

import pytest

from gateway.fix.message import Message, checksum, timestamp
from tests.support.fix_venue import RunningVenue
from tests.support.needs import ROOT, shared
from tests.support.server import wait_for

# Each expects an echo in a place where no answer of an exchange can stand in for it.
ECHO_ONLY = ["19a_PossResendMessageThatHAsAlreadyBeenSent", "2m_BodyLengthValueNotCorrect"]
FOLDER = ROOT.parent / "shared/data/fix/definitions"
SCRIPTS = sorted({path.stem for path in FOLDER.glob("*.def")} - set(ECHO_ONLY))
VARYING = {9, 10, 52, 58, 122}


@pytest.fixture(scope="module")
def strict():
    session = {"comp_id": "TW42", "target_comp_id": "ISLD", "reset_on_logon": True}
    with RunningVenue(settings={"strict": True, "session": [session]}) as running:
        yield running


def completed(text):
    """With the time, and with BodyLength and CheckSum where the script leaves them out."""
    text = re.sub(
        r"<TIME([+-]\d+)?>", lambda m: timestamp(time.time_ns() + int(m[1] or 0) * 10**9), text
    )
    head, _, rest = text.partition("\x01")
    if head.startswith("8=") and "\x019=" not in text:
        body = re.sub(r"(?<=\x01)10=\d+\x01$", "", rest)
        text = f"{head}\x019={len(body)}\x01{rest}"
    raw = text.encode()
    return raw if b"\x0110=" in raw else raw + b"10=%03d\x01" % checksum(raw)


def compare(expected, seen):
    if expected.type in ("D", "d"):
        assert seen.type in ("8", "3", "j"), seen
        assert (seen.seq, seen.get(43)) == (expected.seq, expected.get(43)), seen
        return
    wanted, found = (
        {tag: value for tag, value in each.fields if tag not in VARYING}
        for each in (expected, seen)
    )
    assert found == wanted, seen
    if expected.type != "j":
        assert seen.get(58, "").startswith(expected.get(58, "")), seen


def play(venue, script):
    clients = {}
    for line in script.splitlines():
        step = re.fullmatch(r"([iIeE])(?:(\d),)?(.+)", line.rstrip("\r"))
        if step is None:
            continue
        action, name, text = step.groups()
        if text == "CONNECT":
            if not clients:
                wait_for(lambda: not venue.call(venue.venue.counters)["logged_on"])
            clients[name] = venue.client("TW42", "4.2").connect()
        elif action == "I":
            clients[name].socket.sendall(completed(text))
        elif action == "E":
            compare(Message(text.rstrip("\x01").encode() + b"\x01"), clients[name].next())
        elif action == "e":
            client = clients.pop(name)
            assert client.next() is None
            client.close()
        else:
            clients.pop(name).close()


@pytest.mark.parametrize("name", SCRIPTS or ["none"])
def test_script(strict, name):
    script = shared(f"data/fix/definitions/{name}.def").read_text("latin-1")
    try:
        play(strict, script.replace("\x01108=6\x01", "\x01108=3\x01"))  # half the wait
    finally:
        strict.close_clients()


def test_the_manual_names_the_scripts_that_assume_another_kind_of_acceptor():
    manual = (ROOT / "docs/fix.md").read_text("utf-8")
    echoes = [
        path.stem.partition("_")[0]
        for path in shared("data/fix/definitions").glob("*.def")
        if re.search(r"^E.*\x0135=[Dd]\x01", path.read_text("latin-1"), re.MULTILINE)
    ]
    assert echoes and [name for name in echoes if f"`{name}" not in manual] == []
