"""Real history: bar files that drive the indexes, and order files replayed into the book."""

from exchange.simulation.history.history import BarSources, History, read_history

__all__ = ["BarSources", "History", "read_history"]
