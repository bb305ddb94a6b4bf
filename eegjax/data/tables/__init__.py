"""Reads the tables that people type: trial tables, ratings and published figures.

In: a CSV, TSV or Excel file in any encoding. Out: checked rows, or an error that names the cell.
Read `sheets.py` first, then `table_rows.py`.
"""
