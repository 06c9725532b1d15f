"""One run and its summary."""
