"""Recordings that are bare numbers: MATLAB, NumPy and HDF5 files, and text without a header.

In: a path. Out: a `RecordingFile`. Read `reader.py` first: it takes a file's `variables`, makes
a `choice` among them, settles the `signal`'s `axes` and the `naming` of its channels, and adds
the `labels`.
"""
