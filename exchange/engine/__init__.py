"""The engine: a command or a due timer in, events out."""

from exchange.engine.engine import COMPILED, Engine

__all__ = ["COMPILED", "Engine"]
