"""Reference Prices, settlement, the fixing, exercise and expiry."""
