"""Makes up EEG with a known class effect, for tests and for trying things out.

In: sizes and the strength of the effect. Out: a `Dataset` marked as simulated (`synthesis.py`; read
it first), or files in the layout of a licensed data set (`official_layouts.py`) or of a lab's own
study (`lab.py`).
"""
