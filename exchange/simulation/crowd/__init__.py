"""The other traders: they send ordinary orders, around the indexes."""
