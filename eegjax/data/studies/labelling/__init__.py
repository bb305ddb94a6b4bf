"""Gives trials the ratings that are kept apart from them: in other files, or as trigger codes.

In: rows of trials. Out: those rows with labels or ratings, and notes. Read `joins.py` first.
"""
