"""The one reader for every table: callers declare their columns, and it takes files as people save them."""

from market.tables.files import Files, files_in
from market.tables.headings import Column
from market.tables.options import TableOptions
from market.tables.reader import read_records, read_series, read_slot_records, read_slots, read_slots_by
from market.tables.table import SlotValues, Table

__all__ = [
    "Column",
    "Files",
    "SlotValues",
    "Table",
    "TableOptions",
    "files_in",
    "read_records",
    "read_series",
    "read_slot_records",
    "read_slots",
    "read_slots_by",
]
