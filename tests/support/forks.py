"""Starts `limitdown` as a fork of a process that has done the imports, which are most of a start.

A fork has the caller's environment, folder and standard streams, and ends as a program does. All
share one hash seed, and none shows what a command imports: for those, start a new interpreter.
"""

import atexit
import gc
import json
import os
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[2]  # `needs` has it too, but would bring in pytest

# It hands over what Popen gave it, and then ends as the fork did.
_STAND_IN = """
import _signal, _socket, os, sys
_signal.signal(_signal.SIGINT, _signal.SIG_IGN)
line = _socket.socket(fileno=int(sys.argv[1]))
streams = b"".join(each.to_bytes(4, sys.byteorder) for each in range(3))
try:
    line.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
except BrokenPipeError:  # it has been killed already
    pass
code = int(line.recv(16))
if code < 0:
    if -code != _signal.SIGKILL:
        _signal.signal(-code, _signal.SIG_DFL)
    os.kill(os.getpid(), -code)
os._exit(code)
"""


class Forked(subprocess.Popen):
    """Popen's own process only stands in for the fork, which is `program_pid` and gets signals."""

    def __init__(self, arguments, env=None, cwd=None, **options):
        ours, theirs = socket.socketpair()
        with ours, theirs:
            socket.send_fds(_parent(), [b"."], [theirs.fileno()])
            theirs.close()
            terms = [[*map(str, arguments)], dict(env or os.environ), os.path.abspath(cwd or ".")]
            ours.sendall(json.dumps(terms).encode() + b"\n")
            self.program_pid = int(ours.recv(16))
            command = [sys.executable, "-I", "-S", "-c", _STAND_IN, str(ours.fileno())]
            super().__init__(command, pass_fds=[ours.fileno()], **options)

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.program_pid, number)


@cache
def _parent():
    """The socket of the process that is forked. It ends when that closes."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen([sys.executable, "-m", __name__], stdin=theirs, cwd=_ROOT)
    atexit.register(process.wait)
    atexit.register(ours.close)
    return ours


def _load():
    import uvloop  # noqa: F401

    from exchange.simulation.scenario import load_scenario
    from gateway import server  # noqa: F401
    from limitdown.cli.main import COMMANDS, build

    for command in COMMANDS:
        build([command])
    load_scenario("2020-03-09")  # for the rulebooks and the holidays
    gc.freeze()


def _next_line():
    """Returns only in a child, with the socket of the request that it is for."""
    with socket.socket(fileno=os.dup(0)) as requests:
        while descriptors := socket.recv_fds(requests, 1, 1)[1]:
            line = socket.socket(fileno=descriptors[0])
            if not os.fork():
                return line
            line.close()
            with suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
    os._exit(0)


def _become_program(line):
    """Returns only in a child. This process stays to report how that ended."""
    with line.makefile("rb") as file:
        arguments, environment, folder = json.loads(file.readline())
    if child := os.fork():
        line.sendall(b"%d" % child)
        with suppress(OSError):
            line.sendall(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        os._exit(0)
    with line:
        streams = socket.recv_fds(line, 1, 3)[1] or os._exit(1)  # the stand-in never started
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    sys.argv = ["limitdown", *arguments]


def _serve():
    def leave():
        """Last of all. To free the modules would copy every page that is shared."""
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(code)

    code = 1
    atexit.register(leave)
    from limitdown.cli.main import main

    _load()
    _become_program(_next_line())
    try:
        sys.exit(main())
    except SystemExit as stop:
        code = stop.code or 0


if __name__ == "__main__":
    _serve()
