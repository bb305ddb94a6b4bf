"""Scores a fitted model. Only here do its outputs meet the test labels.

In: a `Fitted` and a fold's test windows. Out: the fold's tables. Read `scoring.py` first.
"""
