"""The default table, made on first use and kept in the user's cache."""

from tablegen.defaults._table import default_table, default_table_file, table_folder

__all__ = ["default_table", "default_table_file", "table_folder"]
