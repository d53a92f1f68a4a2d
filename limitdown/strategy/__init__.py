"""A user's strategy and its picture of the market.

News goes in and requests come out, both as plain data. Nothing here holds the engine or the
scenario, so a strategy cannot reach them, and a backtest and a FIX session drive it alike.
"""
