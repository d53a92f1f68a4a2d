"""Scenarios, index paths, the crowd, strategies, history and sweeps."""
