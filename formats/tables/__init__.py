"""The one reader of tables: forecasts, truth and location lists all come through `read_table`."""

from formats.tables.reader import read_table
from formats.tables.table import Column, Expected, Table

__all__ = ["Column", "Expected", "Table", "read_table"]
