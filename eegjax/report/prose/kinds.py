"""Picks the wording for a summary's kind of target."""

from eegjax.report.prose.class_prose import ClassProse
from eegjax.report.prose.rating_prose import RatingProse
from eegjax.report.prose.sentences import Prose
from eegjax.report.prose.verdict import Summary


def prose_for(summary: Summary) -> Prose:
    return (RatingProse if summary["scale"] else ClassProse)(summary)
