"""The recommended learner, for any mix of wrong, ambiguous and missing labels.

In: windows and a `TrainingSet`. Out: a `Fitted` that also holds the corrected labels.
Read `solver/closed_form.py` first. `problem.py` makes its input, and `learner.py` puts any other
model on top. Ratings as numbers bring their own label model, `solver/rating_model.py`.
"""
