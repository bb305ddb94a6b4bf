"""The recommended learner, for any mix of wrong, ambiguous and missing labels.

In: windows and a `TrainingSet`. Out: a `Fitted` that also holds the mended labels.
Read `closed_form.py` first, which is the solver. `problem.py` makes its input, and `learner.py`
puts any other model on top. Ratings as numbers bring their own label model, `rating_model.py`.
"""
