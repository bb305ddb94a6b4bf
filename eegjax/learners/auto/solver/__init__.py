"""The maths of `auto`, as pure functions of NumPy or JAX arrays.

Leave-one-out ridge regression on each view, Bayesian model averaging over the views, and EM over
the true labels. In: a `SolverInput`. Out: a `Solution`. Read `closed_form.py` first.
"""
