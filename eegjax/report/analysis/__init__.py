"""What a report works out from stored results.

In: runs. Out: patterns, waveforms, signal quality and comparisons. Read `effects.py` first.
"""
