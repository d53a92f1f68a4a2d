"""An event loop whose clock moves only while nothing is ready, so no wait takes wall time.

Whatever runs on it sees the same timing however busy the machine is. It suits parts that share one
process and talk over loopback.
"""

import asyncio
import selectors
import sys
import time

import pytest

_PACKAGES = ("exchange", "gateway", "limitdown")
_TURN = 1e-5  # seconds that each turn of the loop takes
_LAST_LOOK = 0.001  # seconds of wall time, for bytes that the kernel has yet to hand over
_LOOKS = 3  # in a row that find nothing, after which short waits go without one
_SHORT = 0.1  # seconds


class _Selector(selectors.DefaultSelector):
    elapsed = 0.0
    _idle = 0

    def select(self, timeout=None):
        is_still = self._idle >= _LOOKS and (timeout or 0) <= _SHORT
        look = None if timeout is None else min(timeout, 0 if is_still else _LAST_LOOK)
        ready = super().select(look)
        self._idle = 0 if ready else self._idle + bool(timeout)
        self.elapsed += _TURN + (0 if ready else timeout or 0)
        return ready


def run(coroutine):
    selector, wall, start = _Selector(), time.time(), time.monotonic()
    clocks = {
        "time": lambda: wall + selector.elapsed,
        "time_ns": lambda: int((wall + selector.elapsed) * 1e9),
        "monotonic": lambda: start + selector.elapsed,
    }
    ours = [each for name, each in sys.modules.items() if name.split(".")[0] in _PACKAGES]
    with pytest.MonkeyPatch.context() as patch:
        for name, clock in clocks.items():
            real = getattr(time, name)
            for module in (time, *ours):
                if vars(module).get(name) is real:
                    patch.setattr(module, name, clock)
        with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(selector)) as runner:
            return runner.run(coroutine)
