"""Prices, times, instruments, commands and events."""
