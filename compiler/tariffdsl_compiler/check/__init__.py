"""From the syntax tree to the IR, proving names, types and units on the way."""
