"""Opens one recording, with a reader for each file format.

In: a path. Out: a `RecordingFile`, which knows its channels and rate and loads samples on request.
Read `recording_file.py` first, then `formats.py`, which picks the reader.
"""
