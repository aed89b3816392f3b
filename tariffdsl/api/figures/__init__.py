"""Holds a book's figures against the filed document, and against its examples."""
