"""The maths as the papers state it, in pure functions: arrays in, arrays out.

The class axis is last, leading axes are free, and losses are unreduced. Read `losses.py` first.
`__init__.pyi` lists the public names. They load on first use, so that `ridge.py` and
`covariances.py` can run in NumPy without importing JAX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
