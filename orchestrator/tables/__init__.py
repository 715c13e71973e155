"""Tables of designs as people save them, and tables of results as spreadsheets open them."""

from orchestrator.tables.designs import Row, read_designs
from orchestrator.tables.export import write_csv

__all__ = ["Row", "read_designs", "write_csv"]
