"""Move whole tables between pandas and the database, without an object for each row."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

# Small enough that other threads, such as the one that answers /health, get their turn.
_ROWS_AT_ONCE = 20_000


def insert_frame(connection: sa.Connection, table: sa.Table, frame: pd.DataFrame) -> None:
    """Insert the frame's columns that the table has. NaN becomes NULL."""
    filled = frame.columns[np.flatnonzero(frame.notna().to_numpy().any(axis=0))]
    names = [name for name in filled if name in table.c]
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, names))})"
    if connection.dialect.name == "sqlite":
        statement = f"INSERT INTO {target} VALUES ({', '.join('?' * len(names))})"
        for rows in _batches(frame[names]):
            connection.exec_driver_sql(statement, rows)
    elif len(frame):
        _copy(connection, target, frame[names])


def _copy(connection: sa.Connection, target: str, frame: pd.DataFrame) -> None:
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for rows in _batches(frame):
                for row in rows:
                    copy.write_row(row)
    except connection.dialect.loaded_dbapi.OperationalError as error:
        raise sa.exc.OperationalError("COPY", None, error) from error


def _batches(frame: pd.DataFrame) -> Iterator[list[tuple[Any, ...]]]:
    for first in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[first : first + _ROWS_AT_ONCE]
        columns = [np.where(v.isna(), np.array(None), v.to_numpy(object)) for _, v in part.items()]
        yield list(zip(*(column.tolist() for column in columns), strict=True))


def read_frame(connection: sa.Connection, query: sa.Select[Any], **given: Any) -> pd.DataFrame:
    """Numbers come back with NaN for NULL, and text with None."""
    rows = connection.execute(query, given).all()
    values = zip(*rows, strict=True) if rows else [()] * len(query.selected_columns)
    return pd.DataFrame(
        {
            column.name: _column(column, found)
            for column, found in zip(query.selected_columns, values, strict=True)
        }
    )


def _column(column: Any, values: tuple[Any, ...]) -> "pd.Series[Any] | np.ndarray":
    if column.type.python_type not in (int, float):
        return pd.Series(values, dtype=object)
    if values.count(None) == len(values) > 0:
        return np.full(len(values), np.nan)
    return np.array(values, np.float64 if getattr(column, "nullable", False) else np.int64)
