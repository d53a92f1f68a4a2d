"""The `limitdown` fixture."""
