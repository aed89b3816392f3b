"""`tariffc fmt`."""
