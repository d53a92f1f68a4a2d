"""The engine: a command or a due timer in, events out."""
