"""`tariffc sheet`, and the redline."""
