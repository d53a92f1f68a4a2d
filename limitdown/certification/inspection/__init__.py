"""Holding each of a client's messages to the dictionary and to what the wire has shown so far."""
