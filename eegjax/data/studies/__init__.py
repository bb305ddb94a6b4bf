"""Joins a lab's own recordings and labels into trials.

In: a trial table, a folder of recordings with events, a BIDS folder, or arrays and MNE objects.
Out: a `Dataset`. Read `study_rows.py` first, which finds the trials, then `from_table.py`.
"""
