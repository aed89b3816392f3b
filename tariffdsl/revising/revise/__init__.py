"""Writes the next revision of a book's sheets."""
