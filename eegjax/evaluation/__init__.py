"""Puts data, protocol and learner together, and scores what was learnt.

In: `Settings` and a `Dataset`. Out: each fold's training set, and then its tables of predictions
and scores. Only here do a model's outputs meet the test labels. Read `experiment.py` first.
"""

from typing import TYPE_CHECKING

from eegjax.support import lazy_exports

if TYPE_CHECKING:
    from eegjax.evaluation import active_learning, fast_paths, rating_scoring
    from eegjax.evaluation.audit import (
        MOST_CASES,
        PAIR,
        Audit,
        Case,
        MixUp,
        audit_settings,
        rank,
        rating_audit,
    )
    from eegjax.evaluation.columns import class_columns, label_names, likeliest, trial_table
    from eegjax.evaluation.experiment import ALL_SUBJECTS, Experiment, classes_in
    from eegjax.evaluation.fitting import Fitter, Trained
    from eegjax.evaluation.folds import (
        Fold,
        alignment_notes,
        evaluate_fold,
        folds_of,
        length_notes,
        obstacle,
        overlap_notes,
    )
    from eegjax.evaluation.judging import outside, outside_scoring
    from eegjax.evaluation.lessons import design_for
    from eegjax.evaluation.new_subjects import expected_score
    from eegjax.evaluation.scoring import SHORT_NAMES, Tables
else:
    __getattr__, __all__ = lazy_exports(__name__)
