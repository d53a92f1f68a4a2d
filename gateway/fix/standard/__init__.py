"""What the FIX standard lets a client send, and the check of a message against it."""
