"""A revision as a list of provisions, which `diff` and `sheet` share."""
