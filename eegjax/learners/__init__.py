"""Everything that can be fitted to a training set and then predicts class probabilities.

In: windows and a `TrainingSet` per fold. Out: a `Fitted` per fold. Read `base.py` first, which
defines that interface. `network.py` puts the gradient trainer behind it, the folders,
`boltzmann.py` and `cotraining.py` hold other learners, and `build.py` picks one from the settings.
"""
