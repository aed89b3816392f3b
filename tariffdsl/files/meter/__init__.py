"""Meter files: Green Button XML, utilities' downloads, and plain tables of usage."""
