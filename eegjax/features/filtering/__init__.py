"""Band filters, and the stacks of trials that go through them together.

In: samples. Out: the same in bands, or cut into windows. Read `spectral.py` first.
"""
