"""One bill: making it, itemising it and printing it."""
