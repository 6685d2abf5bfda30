"""Planners' tables in CSV, xlsx or Parquet: the one reader and the one writer."""

from railsolve.formats.table.header import Column, TableOptions
from railsolve.formats.table.reader import Table, read_table
from railsolve.formats.table.writer import write_table

__all__ = ["Column", "Table", "TableOptions", "read_table", "write_table"]
