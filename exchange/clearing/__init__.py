"""Positions, cash, assignment and option values."""
