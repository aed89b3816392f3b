"""Tools for those who edit tariffs: formatting, comparing and printing."""
