"""Training records: trainees, classes and every attempt, in SQLite."""
