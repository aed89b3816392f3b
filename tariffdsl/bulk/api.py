"""The methods of `Book` for many bills at once. Their work is imported only when called."""

from tariffdsl.runtime.engine import Engine


class BulkMethods:
    __slots__ = ()
    _engine: Engine
