"""Gets the unfinished folds of a workdir trained: in this process, in workers or on Slurm.

In: a `CrossValidation` and the `Resources` to use. Out: a record on disk for each fold, and a
message for each failure. Read `cross_validation.py` first, then `work_items.py`.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.execution import compile_cache, duration, interruption, work_items
    from eegjax.execution.cross_validation import CrossValidation
    from eegjax.execution.dispatch import Resources, execute
    from eegjax.execution.work_items import Cluster
    from eegjax.execution.workers import default_workers
else:
    __getattr__, __all__ = lazy_exports(__name__)
