"""Rulebooks, the calendar, listings and the arithmetic of limits."""
