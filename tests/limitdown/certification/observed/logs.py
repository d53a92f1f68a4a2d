"""Logs written message by message, and their audit."""

from gateway.fix.message import build, timestamp
from limitdown.certification.observed.audit import Audit
from limitdown.certification.observed.duties import Timing
from limitdown.certification.profile import EVERYTHING

START = 1_772_460_000  # 2 March 2026, 14:00 UTC
TERMS = "55=YMH6|54=1|60=20260302-14:00:00|38=5|40=2|44=40000"


def fields(text):
    return dict(each.split("=", 1) for each in text.split("|") if each)


class Log:
    """Each message is a hundredth of a second after the last. A later tag replaces an earlier."""

    def __init__(self, client="DESK", exchange="BROKER", version="FIX.4.4", skew=0):
        self.names = {"client": client, "exchange": exchange}
        self.version = version
        self.next = {"client": 1, "exchange": 1}
        self.seconds = START
        self.skew = skew  # of the client's clock
        self.messages = []

    def stamp(self, side="client"):
        return timestamp(round((self.seconds + self.skew * (side == "client")) * 1000) * 10**6)

    def say(self, side, kind, text):
        self.seconds += 0.01
        body = fields(text)
        other = "exchange" if side == "client" else "client"
        head = {"35": kind, "34": self.next[side], "49": self.names[side]}
        head |= {"52": self.stamp(side), "56": self.names[other]}
        self.next[side] += "34" not in body
        if body.get("43") == "Y":
            head |= {"43": "Y", "122": head["52"]}
        whole = [(tag, value) for tag, value in (head | body).items() if value != "-"]
        self.messages.append(build(self.version, whole))
        return self

    def client(self, kind, text=""):
        return self.say("client", kind, text)

    def exchange(self, kind, text=""):
        return self.say("exchange", kind, text)

    def wait(self, seconds):
        self.seconds += seconds
        return self

    def lose(self, side, count=1):
        self.next[side] += count
        return self

    def logon(self, text="", reset=False):
        if reset:
            self.next = {"client": 1, "exchange": 1}
        return self.client("A", f"98=0|108=30|{text}").exchange("A", "98=0|108=30")

    def logout(self):
        return self.client("5").exchange("5")

    def beat(self):
        return self.client("0").exchange("0")

    def send(self, name, text=""):
        return self.client("D", f"11={name}|{TERMS}|{text}")

    def report(self, name, text=""):
        ids = f"37=O-{name}|11={name}|17=E{len(self.messages)}"
        return self.exchange("8", f"{ids}|150=0|39=0|{TERMS}|151=5|14=0|6=0|{text}")

    def order(self, name, text=""):
        return self.send(name, text).report(name, text)

    def refused(self, name, why, text=""):
        return self.send(name, text).report(name, f"{text}|37=NONE|150=8|39=8|151=0|58={why}")

    def fill(self, name, lots=5, text=""):
        status = 2 if lots == 5 else 1
        return self.report(name, f"150=F|39={status}|32={lots}|14={lots}|151={5 - lots}|{text}")

    def cancel(self, name, text=""):
        return self.client("F", f"11=X{len(self.messages)}|41={name}|{TERMS}|40=-|44=-|{text}")

    def replace(self, name, text=""):
        return self.client("G", f"11=R{len(self.messages)}|41={name}|{TERMS}|{text}")

    def status(self, text):
        return self.exchange("f", f"55=YMH6|326=17|333=38000|332=42000|{text}")

    def subscribe(self):
        return self.client("e", "324=s|55=YMH6|263=1").status("")

    def text(self, delimiter="\x01", prefix="20260302-14:00:00.000 : "):
        return "".join(
            prefix + each.decode().replace("\x01", delimiter) + "\n" for each in self.messages
        )


def trading():
    """Logged on, with the working order A. The next numbers are 4 and 4."""
    return Log().logon().beat().order("A")


def audit(folder, content, client=None, profile=EVERYTHING):
    path = folder / "session.log"
    content = content.text() if isinstance(content, Log) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return Audit(Timing(grace=2, patience=10), profile, client).read([path])


def having(results, *verdicts):
    """What was seen first, by check."""
    return {
        case.id: case.checks[0].seen if case.checks else case.detail
        for case in results.cases
        if case.verdict in verdicts
    }


def problems(results):
    return having(results, "failed", "inconclusive")
