"""Planners' tables in CSV, xlsx or Parquet: the one reader and the one writer."""

from .header import Column, TableOptions
from .reader import Table, read_table
from .writer import write_table

__all__ = ["Column", "Table", "TableOptions", "read_table", "write_table"]
