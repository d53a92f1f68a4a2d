"""Price Limits, halts, and the trading status that follows from them."""
