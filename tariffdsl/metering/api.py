"""The methods of `Book` for meter data. Their work is imported only when called."""

from tariffdsl.runtime.engine import Engine


class MeterMethods:
    __slots__ = ()
    _engine: Engine
