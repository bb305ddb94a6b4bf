"""Makes up EEG with a known class effect, for tests and for trying things out.

In: sizes and the strength of the effect. Out: a `Dataset` marked as simulated (`synthesis.py`; read
it first), or files in the layout of a licensed data set (`official_layouts.py`) or of a lab's own
study (`lab.py`).
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.data.simulation import synthesis
    from eegjax.data.simulation.official_layouts import LAYOUTS
    from eegjax.data.simulation.request import Request
else:
    __getattr__, __all__ = lazy_exports(__name__)
