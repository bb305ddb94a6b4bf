"""Small helpers that every other package may use, and that import none of them.

`errors.py` holds `InputError`, the one exception for faults that a user can fix; read it first.
`files.py` writes files whole or not at all, and `digests.py` fingerprints files and values.
"""

from eegjax.support.digests import digest, file_digest
from eegjax.support.errors import Fault, InputError, by_cause, choices, explain, listing, nearest
