"""The baselines that scikit-learn fits in one go: SVMs, a decision tree and gcForest.

In: windows and a `TrainingSet`. Out: a `Fitted` whose weights are plain arrays.
Read `learner.py` first, then `estimators.py`.
"""
