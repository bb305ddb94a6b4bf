"""The ways in from Python, and the workflows that they share with the command line.

`functions.py` has `load`, `run` and `judge`; `classifier.py` and `regressor.py` are the
scikit-learn estimators; and `loaded_model.py` applies a saved model.
"""

import lazy_loader

# Programs and pickles of earlier releases find these here.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"functions": ["Results", "Trials", "judge", "load", "run"]}
)
