"""A `Book` that release 1 pickled names this module, so it must stay."""

from tariffdsl.api.loading import book_from_sources

__all__ = ["book_from_sources"]
