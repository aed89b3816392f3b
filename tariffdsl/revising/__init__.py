"""Tools for those who edit a book."""
