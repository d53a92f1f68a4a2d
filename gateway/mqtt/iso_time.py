"""format_time(), but quick enough to run for every order."""

from functools import lru_cache

from exchange.model.times import MICROSECOND, SECOND, format_time


def iso(when: int) -> str:
    clock, offset = _second(when // SECOND)
    micros = when % SECOND // MICROSECOND
    return f"{clock}.{str(micros + 1_000_000)[1:]}{offset}" if micros else clock + offset


@lru_cache(maxsize=16)
def _second(second: int) -> tuple[str, str]:
    text = format_time(second * SECOND)
    return text[:19], text[19:]
