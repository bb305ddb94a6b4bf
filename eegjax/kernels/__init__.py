"""Convolution, routing and small array operations, arranged to run fast on a CPU.

Arrays go in and come out. Each function computes what its plain counterpart does, and
tests/kernels and tests/ops hold it to that. Read `convolution.py` first. The maths as the papers
state it is in `eegjax.ops`.
"""
