"""Finds a study's recordings in a folder, and reads what their names say.

In: a folder, plain or BIDS. Out: a row for each recording. Read `folders.py` first.
"""
