"""Recordings in the formats of amplifiers and EEG software, read through MNE and pyxdf.

In: a path. Out: a `RecordingFile`. Read `mne_files.py` first; the others add what MNE leaves out.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.data.recordings.binary_files import mne_files
    from eegjax.data.recordings.binary_files.brainvision import open_brainvision
    from eegjax.data.recordings.binary_files.cnt import open_cnt
    from eegjax.data.recordings.binary_files.edf import open_edf
    from eegjax.data.recordings.binary_files.epochs import open_eeglab, open_fif
    from eegjax.data.recordings.binary_files.xdf import open_xdf
else:
    __getattr__, __all__ = lazy_exports(__name__)
