"""The methods of `Book` for an account over time. Their work is imported only when called."""

from tariffdsl.runtime.engine import Engine


class AccountMethods:
    __slots__ = ()
    _engine: Engine
