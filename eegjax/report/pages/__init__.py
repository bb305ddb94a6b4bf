"""Puts sentences, tables and figures together as HTML pages.

In: a run, a comparison or an audit. Out: its page and its files. Read `run_report.py` first.
"""
