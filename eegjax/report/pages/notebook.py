"""A run's verdict, for display in a notebook."""

from eegjax.report.pages.page import templates
from eegjax.report.prose.class_prose import ClassProse
from eegjax.report.prose.judgement import wording_of
from eegjax.report.prose.rating_prose import RatingProse
from eegjax.runs.storage import targets
from eegjax.runs.storage.results import Run


def as_html(run: Run) -> str:
    """Returns an HTML fragment with the verdict of each target."""
    template = templates().get_template("notebook.html")
    parts = []
    for target_run in targets.per_target(run).values() if "targets" in run.summary else [run]:
        summary, bars, scores = target_run.summary, {}, None
        if not summary.get("planned"):
            bars = {} if summary["scale"] else ClassProse(summary).scores_drawn()
            scores = RatingProse(summary).side_by_side().round(3) if summary["scale"] else None
        parts.append(template.render(**wording_of(summary)._asdict(), bars=bars, scores=scores))
    return "".join(parts)
