"""The rules of an experiment: splits, injected label faults and the leakage control.

In: `Windows` and a random generator. Out: the rows that each fold trains and tests on, and the
labels that training may see. Read `splits.py` first.
"""
