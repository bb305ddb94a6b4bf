"""EEG emotion recognition with wrong, ambiguous or missing labels.

`__init__.pyi` lists the library's names. Each is imported on first use, because JAX, MNE and pandas
take seconds to load. docs/explanation/architecture.md explains the packages.
"""

import lazy_loader

from eegjax.support import accelerators, old_names

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
old_names.install()
accelerators.keep_compilers_idle()
