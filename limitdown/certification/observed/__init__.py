"""Judging a client by its messages alone: live, under `certify --watch`, or from a log."""
