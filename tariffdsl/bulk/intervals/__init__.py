"""Turns many meters' intervals into reads."""
