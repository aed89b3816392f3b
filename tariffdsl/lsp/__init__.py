"""What editors ask about a book. Only `server` and `positions` know the protocol."""
