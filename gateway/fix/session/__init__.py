"""The front door and the session layer: connections, Logons, numbers and resends."""
