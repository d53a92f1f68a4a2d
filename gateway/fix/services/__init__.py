"""Application messages: requests become commands, and events become reports."""
