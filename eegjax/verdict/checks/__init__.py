"""What else could explain a score: confounds in the design, duplicated trials, and artefacts.

In: each subject set's `Design`. Out: findings. Read `confounds.py` first.
"""
