"""Snapshots of an engine, and recovery from journalled steps."""
