"""Cleans trials, cuts them into windows and computes what a model reads from each.

In: a `Dataset` and `DataSettings`. Out: `Windows`, cached on disk per subject.
Read `windows.py` first, then `extraction.py`.
"""
