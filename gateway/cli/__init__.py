"""The limitdown command."""
