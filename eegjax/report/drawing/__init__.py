"""Draws tables. Users' text is never read as markup.

In: tables. Out: figures. Read `figures.py` first.
"""
