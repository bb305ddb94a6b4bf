"""Convolution, routing and small array operations, arranged to run fast on a CPU.

Arrays go in and come out. Each function computes what its plain counterpart does, and
tests/kernels and tests/ops hold it to that. Read `convolution.py` first. The maths as the papers
state it is in `eegjax.ops`.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.kernels import arrays, plain, precision
    from eegjax.kernels.convolution import convolve, stacked_convolutions, stacked_xla
    from eegjax.kernels.precision import exact_jit, matmul, products_in
    from eegjax.kernels.routing import CPU_CHUNK, EPSILON, route_in_chunks, squash_factor
    from eegjax.kernels.thin_products import computed_once, dense_of_columns, mix_rows, scale_rows
else:
    __getattr__, __all__ = lazy_exports(__name__)
