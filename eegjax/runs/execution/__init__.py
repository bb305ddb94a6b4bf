"""Gets the unfinished folds of a workdir trained: in this process, in workers or on Slurm.

In: a `CrossValidation` and the `Resources` to use. Out: a record on disk for each fold, and a
message for each failure. Read `cross_validation.py` first, then `work_items.py`.
"""
