"""The settings file: the server's own keys, and its [fix] and [web] tables."""
