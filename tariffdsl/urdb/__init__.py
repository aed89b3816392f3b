"""Imports the US Utility Rate Database."""
