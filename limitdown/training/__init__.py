"""Graded drills: a trainee trades through a scenario and is judged on what they did."""
