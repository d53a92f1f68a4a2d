"""Which futures and options have a market on each trade date."""
