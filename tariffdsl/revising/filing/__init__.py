"""`tariffc filing`."""
