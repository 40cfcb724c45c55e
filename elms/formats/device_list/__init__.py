"""The device list: read as people really keep it, and written so that it reads back the same."""

from elms.formats.device_list.headings import COLUMNS
from elms.formats.device_list.points import Datum
from elms.formats.device_list.problems import BadList, Problem
from elms.formats.device_list.reading import Listing, read_list
from elms.formats.device_list.rows import read_row
from elms.formats.device_list.writing import row_of, write_list

__all__ = [
    "COLUMNS",
    "BadList",
    "Datum",
    "Listing",
    "Problem",
    "read_list",
    "read_row",
    "row_of",
    "write_list",
]
