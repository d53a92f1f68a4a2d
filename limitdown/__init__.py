"""limitdown: a simulated CBOT for Dow futures and options."""
