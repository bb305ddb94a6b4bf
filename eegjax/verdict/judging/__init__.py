"""Brings a study that eegjax did not train on into the form that the verdict reads.

In: trials, and another tool's outputs. Out: designs and scores. Read `outside.py` first.
"""
