"""What a model reads of a window or of a whole trial.

In: samples. Out: covariances, band power, temporal features and views. Read `kinds.py` first, then
`views.py`.
"""
