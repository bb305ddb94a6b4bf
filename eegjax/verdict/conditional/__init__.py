"""The test of whether outputs follow the labels with person, stimulus and position held fixed.

In: labels and outputs as [row, column] numbers. Out: a p-value. Read `score_test.py` first.
"""
