"""Reads the official downloads of the licensed data sets, one file per data set.

In: the folder of a download. Out: a `Dataset`. Read `corpus.py` first, which holds what they
share, then `deap.py` as the simplest example.
"""
