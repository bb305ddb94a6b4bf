"""The rules by which a score comes about: splits, injected label faults, metrics, the verdict.

In: `Windows` and a random generator. Out: the rows that each fold trains and tests on, the labels
that training may see, and scores. Read `splits.py` first, and for the verdict
`assessment.py`.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.protocols import (
        confounds,
        control,
        designs,
        gain,
        injection,
        metrics,
        rival,
        significance,
        splits,
    )
    from eegjax.protocols.assessment import KEYS, Assessment, index_of
    from eegjax.protocols.cues import Circumstances
    from eegjax.protocols.designs import Design, Lessons
    from eegjax.protocols.samples import VARIANCE_FACTOR
    from eegjax.protocols.seeds import rng_for, seed_for
    from eegjax.protocols.splits import ALL_SUBJECTS, Partition, inner_folds
else:
    __getattr__, __all__ = lazy_exports(__name__)
