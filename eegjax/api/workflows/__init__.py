"""What each command does from start to end, one file per command, each with a function `run`.

In: validated settings and paths. Out: files in a workdir, and the result for the caller to show.
Read `train.py` first.
"""
