"""Graded drills."""
