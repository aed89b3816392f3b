"""Streaming readers and writers of large tables."""
