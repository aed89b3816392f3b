"""The `example`s in a book."""
