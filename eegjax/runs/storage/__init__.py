"""The files that users keep, and that every later release must open.

In: tables of results, and fitted weights. Out: workdirs, sweep folders and saved models, and the
`Run` that is gathered from them. Read `workdir.py` first, then `results.py`.
"""
