"""`Book`, `load` and `check`."""
