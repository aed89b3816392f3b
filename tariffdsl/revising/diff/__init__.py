"""`tariffc diff`."""
