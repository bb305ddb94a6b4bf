"""Small helpers that every other package may use, and that import none of them.

`errors.py` holds `InputError`, the one exception for faults that a user can mend; read it first.
`files.py` writes files whole or not at all, and `digests.py` fingerprints files and values.
"""

from eegjax.support import files, machine
from eegjax.support.digests import digest, file_digest
from eegjax.support.errors import InputError, choices, explain, listing, nearest
from eegjax.support.lazy import lazy_exports

__all__ = [
    "InputError",
    "choices",
    "digest",
    "explain",
    "file_digest",
    "files",
    "lazy_exports",
    "listing",
    "machine",
    "nearest",
]
