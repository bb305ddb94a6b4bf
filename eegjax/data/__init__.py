"""Reads files, whatever their format, into labelled trials of EEG.

In: `DataSettings`, which name a trial table or a data set. Out: a `Dataset` of `Trial`s in µV,
read one subject at a time. Read `trials.py` first, then `catalog.py`, which picks the reader.
"""
