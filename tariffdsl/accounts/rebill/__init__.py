"""Corrects an account's past bills."""
