"""The page that sets the several targets of one run side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from eegjax.report.drawing import figures, rating_figures
from eegjax.report.pages import rating_sections
from eegjax.report.pages.page import Section, write_page
from eegjax.report.prose import verdict
from eegjax.report.prose.kinds import prose_for
from eegjax.runs.storage import designs, targets
from eegjax.runs.storage.results import Run
from eegjax.runs.storage.workdir import Workdir
from eegjax.verdict.assessment import index_of
from eegjax.verdict.audit.peers import PAIR


def _stimuli(run: Run) -> pd.Series:
    workdir = Workdir(run.workdir)
    paths = map(workdir.design_path, workdir.manifest()["blocks"])
    trials = [designs.load(path).trials for path in paths if path.exists()]
    return pd.concat([pd.Series(part.stimulus, index_of(part)) for part in trials])


def _circumplex(runs: dict[str, Run]) -> Iterator[Section]:
    pair = [run for axis in PAIR for name, run in runs.items() if name.casefold() == axis]
    if len(pair) < 2:
        return
    joined = pd.concat(map(rating_sections.by_trial, pair), axis=1, keys=PAIR, join="inner")
    rated, predicted = (joined.xs(name, axis=1, level=1) for name in ("rating", "predicted"))
    ends, group = [run.summary["scale"] for run in pair], _stimuli(pair[0]).reindex(joined.index)
    if not (by_stimulus := group.nunique() > 1):
        high = (rated >= np.mean(ends, 1)).to_numpy(int)
        group = pd.Series(np.array([["sad", "tense"], ["calm", "excited"]])[*high.T], joined.index)
    caption = (
        "Valence with arousal. Small marks are held-out trials. An arrow leads from the mean given"
        " to the mean predicted for the trials of each"
        f" {'stimulus' if by_stimulus else 'quadrant'}. Arrows that meet in the middle show that"
        " the EEG says little."
    )
    yield Section("Circumplex", caption, rating_figures.circumplex(rated, predicted, group, ends))


def caveats(runs: dict[str, Run]) -> list[str]:
    """Lists each warning once, with its target's name unless it holds for all targets."""
    by_target = {name: verdict.caveats(run.summary) for name, run in runs.items()}
    warnings = [
        text
        if all(text in target_texts for target_texts in by_target.values())
        else f"{name}: {text}"
        for name, texts in by_target.items()
        for text in texts
    ]
    multiple_testing = "Each target is tested on its own, with no correction for their number."
    return [*dict.fromkeys(warnings), multiple_testing]


def write_targets(run: Run) -> None:
    """Writes the report.html that summarises all targets of `run`."""
    runs = targets.per_target(run)
    with figures.styled():
        parts = list(_circumplex(runs))
        for name, target_run in runs.items():
            parts += [
                part(target_run, f": {name}")
                for part in (rating_sections.against_baseline, rating_sections.against_given)
            ]
        pages = [targets.folder_of(run.workdir, name) / "report.html" for name in runs]
        places = ", ".join(page.relative_to(run.workdir).as_posix() for page in pages)
        write_page(
            run.workdir,
            verdict.title(next(iter(runs.values())).summary, " and ".join(runs)),
            f"Each target has its full report, with its checks, in {places}.",
            caveats(runs),
            parts,
            answers={
                name: prose_for(target_run.summary).lead() for name, target_run in runs.items()
            },
        )
