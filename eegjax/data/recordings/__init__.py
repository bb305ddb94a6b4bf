"""Opens one recording, with a reader for each file format.

In: a path. Out: a `RecordingFile`, which knows its channels and rate and loads samples on request.
Read `recording_file.py` first, then `formats.py`, which picks the reader.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.data.recordings import companions, marks
    from eegjax.data.recordings.bare import NoSignalError, naming, variables
    from eegjax.data.recordings.binary_files import mne_files
    from eegjax.data.recordings.events import Event
    from eegjax.data.recordings.formats import is_array_file, is_binary_recording, open_recording
    from eegjax.data.recordings.recording_file import SIMULATED, RecordingFile
else:
    __getattr__, __all__ = lazy_exports(__name__)
