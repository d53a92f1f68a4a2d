"""The acceptor and the session layer: connections, Logons, numbers and resends."""
