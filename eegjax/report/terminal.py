"""The progress bar and the closing table."""

import contextlib
import sys
from collections.abc import Callable, Iterator

import pandas as pd
from tqdm import tqdm

from eegjax.report import verdict
from eegjax.study.results import SCORES, Run, per_subject

_MOST_ROWS = 12


@contextlib.contextmanager
def progress(total: float, done: float, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields a function that moves the bar on. Log files get a line every half minute."""
    with tqdm(
        total=total,
        initial=done,
        disable=not shown or done >= total,
        bar_format="{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left",
        mininterval=0.2 if sys.stderr.isatty() else 30,
        maxinterval=60,
        miniters=0,
        smoothing=0,
    ) as bar:
        yield lambda step: bar.update(min(step, total - bar.n))


def closing_table(run: Run) -> str:
    scores = per_subject(run.results)[list(SCORES)]
    shown = scores if 1 < len(scores) <= _MOST_ROWS else scores[:0]
    table = pd.concat([shown, scores.mean().to_frame("mean").T])
    return "\n".join(
        [
            verdict.title(run.summary["config"]),
            table.to_string(float_format=verdict.fraction, na_rep="n/a"),
            verdict.headline(run),
            *verdict.caveats(run.summary),
            f"Report: {run.workdir / 'report.html'}",
        ]
    )
