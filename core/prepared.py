"""Queries whose SQL is worked out once.

Django takes longer to build a queryset than to run it. That adds up in the queries of every upload and page.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial, wraps
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connection
from django.db.models import Expression, Model, QuerySet, query

M = TypeVar("M", bound=Model)


class _Argument(Expression):
    """It stands for the argument at that position, in a queryset and then among the parameters of its SQL."""

    def __init__(self, position: int) -> None:
        super().__init__()
        self.position = position

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        return "%s", [self]


class _Statement:
    """A queryset's SQL, and how its rows become objects, as in Django's `ModelIterable`."""

    def __init__(self, rows: QuerySet[Any]) -> None:
        compiler: Any = rows.query.get_compiler(DEFAULT_DB_ALIAS)
        self.sql, self.parameters = compiler.as_sql()
        columns = [column for column, _, _ in compiler.select]
        self.model = rows.model
        self.converted = partial(compiler.apply_converters, converters=compiler.get_converters(columns))
        # The model's own columns come first, and those of `select_related` after them.
        self.names = [columns[at].target.attname for at in compiler.klass_info["select_fields"]]
        self.related = query.get_related_populators(  # type: ignore[call-arg]
            compiler.klass_info, compiler.select, DEFAULT_DB_ALIAS
        )

    def run(self, arguments: Sequence[object]) -> Iterator[Any]:
        values = [arguments[own.position] if isinstance(own, _Argument) else own for own in self.parameters]
        with connection.cursor() as cursor:
            cursor.execute(self.sql, list(map(connection.ops.adapt_unknown_value, values)))
            rows = cursor.fetchall()
        for row in self.converted(rows):
            found = self.model.from_db(DEFAULT_DB_ALIAS, self.names, row[: len(self.names)])
            for related in self.related:
                related.populate(row, found)
            yield found


@cache
def statement(build: Callable[..., QuerySet[Any]], arguments: int) -> _Statement:
    rows = build(*map(_Argument, range(arguments)))
    if rows.query.values_select or rows.query.annotation_select or rows.query.select_for_update:
        raise TypeError(f"{build.__name__} must give plain rows.")
    return _Statement(rows)


def prepared(build: Callable[..., QuerySet[M]]) -> Callable[..., list[M]]:
    """Turn a function that builds a queryset into one that fetches its rows, afresh at every call.

    `build` runs only once. So it must depend on nothing but its arguments, and only compare fields with them.
    They are ids, texts or times, given by position.
    """

    @wraps(build)
    def fetch(*arguments: object) -> list[M]:
        if None in arguments:  # In SQL, nothing equals it.
            raise TypeError(f"{build.__name__} cannot look for None.")
        return list(statement(build, len(arguments)).run(arguments))

    return fetch
