"""Recordings in the formats of amplifiers and EEG software, read through MNE and pyxdf.

In: a path. Out: a `RecordingFile`. Read `mne_files.py` first; the others add what MNE leaves out.
"""
