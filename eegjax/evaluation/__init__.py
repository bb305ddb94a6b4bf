"""Puts data, protocol and learner together, and scores what was learnt.

In: `Settings` and a `Dataset`. Out: each fold's training set, and then its tables of predictions
and scores. Read `experiment.py` first.
"""
