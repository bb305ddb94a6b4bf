"""Judges a study's labels by its EEG: which look wrong, and what else could explain that.

In: an `Experiment` and the held-out predictions of its cross-validation. Out: an `Audit`, with a
suspicion for each trial and the evidence behind it. Read `ranking.py` first, or for ratings as
numbers `rating_audit.py`.
"""
