"""Tables as people save them: CSV in any common dialect and encoding, or Excel."""

from reports.tables.columns import Table, find_table
from reports.tables.serials import read_serials

__all__ = ["Table", "find_table", "read_serials"]
