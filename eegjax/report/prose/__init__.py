"""Puts a run's summary into plain sentences.

In: a summary. Out: text, which claims only what was tested. Read `verdict.py` first.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.report.prose import (
        checks,
        design_warnings,
        label_changes,
        methods_text,
        rating_verdict,
        verdict,
    )
    from eegjax.report.prose.judgement import judgement_of, wording_of
else:
    __getattr__, __all__ = lazy_exports(__name__)
