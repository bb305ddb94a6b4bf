"""Fetches the open studies that the benchmarks use from their publishers.

In: a study's name and a folder. Out: its files, checked against `files.csv`, and a trial table.
Read `studies.py` first.
"""
