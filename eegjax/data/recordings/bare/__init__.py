"""Recordings that are bare numbers: MATLAB, NumPy and HDF5 files, and text without a header.

In: a path. Out: a `RecordingFile`. Read `reader.py` first: it takes a file's `variables`, makes
a `choice` among them, settles the `signal`'s `axes` and the `naming` of its channels, and adds
the `labels`.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.data.recordings.bare import axes, naming, variables
    from eegjax.data.recordings.bare.choice import NoSignalError
    from eegjax.data.recordings.bare.reader import open_array
else:
    __getattr__, __all__ = lazy_exports(__name__)
