"""Puts a run's summary into plain sentences.

In: a summary. Out: text, which claims only what was tested. Read `verdict.py` first.
"""
