"""The rules by which a score comes about: splits, injected label faults, metrics, the verdict.

In: `Windows` and a random generator. Out: the rows that each fold trains and tests on, the labels
that training may see, and scores. Read `splits.py` first.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.protocols import control, forecasts, injection, metrics, rated, relabelling, splits
    from eegjax.protocols.forecasts import Forecast
    from eegjax.protocols.seeds import rng_for, seed_for
    from eegjax.protocols.splits import ALL_SUBJECTS, Partition, inner_folds
    from eegjax.protocols.verdict import (
        KEYS,
        VARIANCE_FACTOR,
        Assessment,
        Circumstances,
        Design,
        Lessons,
        RatingAssessment,
        confounds,
        designs,
        gain,
        index_of,
        rival,
        significance,
    )
else:
    __getattr__, __all__ = lazy_exports(__name__)
