"""The bundled books, as package data."""
