"""Running a scenario at full speed, with or without a strategy, and what comes of it."""
