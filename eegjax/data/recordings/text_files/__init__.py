"""Recordings saved as delimited text or as a workbook, which is what most headsets export.

In: a path. Out: a `RecordingFile`. Read `reader.py` first.
"""
