"""Writing a run's rows."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from catrisk_db.database import Connection
from catrisk_db.schema import metadata

Rows = Sequence[Mapping[str, Any]]

_ROWS_WORTH_A_COPY = 20
_ROWS_AT_ONCE = 5000


def write_rows(connection: Connection, table_name: str, rows: Rows, **common: Any) -> None:
    """Insert rows; a column that a row leaves out is null."""
    table = metadata.tables[table_name]
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        if unknown := set().union(*some) - set(table.columns.keys()):
            raise KeyError(f"{table_name} has no column {min(unknown)}")
        if connection.dialect.name == "sqlite":
            marks = ", ".join("?" * len(table.columns))
            statement = f"INSERT INTO {table.name} ({_names(table)}) VALUES ({marks})"
            connection.exec_driver_sql(statement, _records(connection, table, some, common))
        elif len(some) >= _ROWS_WORTH_A_COPY:
            _copy(connection, table, _records(connection, table, some, common))
        else:
            blank = dict.fromkeys(table.columns.keys()) | common
            connection.execute(table.insert(), [{**blank, **row} for row in some])


def carry_over(connection: Connection, from_run: int, to_run: int, except_tasks: Collection[int]) -> None:
    """Give a new run the rows of an earlier one that need not be computed again."""
    for table in metadata.tables.values():
        if table.info.get("result"):
            kept = [column for column in table.columns if column.name != "run_id"]
            rows = sa.select(sa.literal(to_run), *kept).where(
                table.c.run_id == from_run, table.c.task_id.not_in(except_tasks)
            )
            connection.execute(table.insert().from_select([table.c.run_id, *kept], rows))


def _names(table: sa.Table) -> str:
    return ", ".join(f'"{column.name}"' for column in table.columns)


def _records(
    connection: Connection, table: sa.Table, rows: Rows, common: Mapping[str, Any]
) -> list[tuple[Any, ...]]:
    """Rows as the driver takes them. Going by column is much faster than SQLAlchemy's way, by row."""
    columns = []
    for column in table.columns:
        name, kind = column.name, column.type
        values = [common[name]] * len(rows) if name in common else [row.get(name) for row in rows]
        convert: Callable[[Any], Any] | None = None
        if isinstance(kind, sa.JSON):
            convert = json.dumps
        elif connection.dialect.name == "sqlite":
            convert = kind.dialect_impl(connection.dialect).bind_processor(connection.dialect)
        columns.append([None if value is None else convert(value) for value in values] if convert else values)
    return list(zip(*columns, strict=True))


def _copy(connection: Connection, table: sa.Table, records: list[tuple[Any, ...]]) -> None:
    """COPY loads rows several times faster than INSERT."""
    import psycopg

    statement = f"COPY {table.name} ({_names(table)}) FROM STDIN"
    cursor: Any = connection.connection.cursor()
    try:
        with cursor, cursor.copy(statement) as copy:
            for record in records:
                copy.write_row(record)
    except psycopg.Error as error:
        # The driver was used directly, so its error is wrapped as SQLAlchemy would have.
        is_lost = cursor.connection.closed
        if is_lost:
            connection.invalidate()
        raise sa.exc.DBAPIError.instance(
            statement, None, error, psycopg.Error, connection_invalidated=is_lost
        ) from None
