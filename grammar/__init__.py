"""The grammar, as package data."""
