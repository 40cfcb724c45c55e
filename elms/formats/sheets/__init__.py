"""Tables in the files that spreadsheets open: CSV and its kin, xlsx and xls."""

from elms.formats.sheets.reading import OPENING_ROWS, Row, Sheet, read_sheets
from elms.formats.sheets.writing import write_table

__all__ = ["OPENING_ROWS", "Row", "Sheet", "read_sheets", "write_table"]
