"""What a score shows: the baseline without EEG, tests, confounds, artefacts, audit and judging.

In: each subject set's `Design` and the held-out outputs. Out: the verdict's part of a summary.
Read `summary.py` first, then `assessment.py`, `baseline.py` and `conditional/`.
"""
