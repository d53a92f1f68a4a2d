"""What the venue speaks: one table of fields and messages, and what is worked out from it."""
