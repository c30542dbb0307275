"""Queries whose SQL is worked out once.

Django takes longer to build a queryset than to run it. That adds up in the queries of every upload and page.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

from django.db.models import Expression, Model, QuerySet

M = TypeVar("M", bound=Model)


class _Argument(Expression):
    """It stands for the argument at that position, in a queryset and then among the parameters of its SQL."""

    def __init__(self, position: int) -> None:
        super().__init__()
        self.position = position

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        return "%s", [self]


@cache
def statement(build: Callable[..., QuerySet[Any]], arguments: int) -> tuple[Any, str, tuple[Any, ...]]:
    """The model, the SQL and the parameters of the queryset that `build` gives."""
    rows = build(*map(_Argument, range(arguments)))
    if rows.query.select_related or rows.query.values_select:
        raise TypeError(f"{build.__name__} must give plain rows of one model.")
    return rows.model, *rows.query.sql_with_params()


def prepared(build: Callable[..., QuerySet[M]]) -> Callable[..., list[M]]:
    """Turn a function that builds a queryset into one that fetches its rows, afresh at every call.

    `build` runs only once. So it must depend on nothing but its arguments, and only compare fields with them.
    They are ids, texts or times, given by position.
    """

    @wraps(build)
    def fetch(*arguments: object) -> list[M]:
        if None in arguments:  # In SQL, nothing equals it.
            raise TypeError(f"{build.__name__} cannot look for None.")
        model, sql, parameters = statement(build, len(arguments))
        values = [arguments[own.position] if isinstance(own, _Argument) else own for own in parameters]
        return list(model._base_manager.raw(sql, values))

    return fetch
