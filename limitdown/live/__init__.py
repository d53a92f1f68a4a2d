"""Runs a strategy over FIX against a running exchange."""
