"""Writes a comparison's table for a paper as LaTeX, Markdown and CSV, with its caption."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from eegjax.report.analysis import paper_table as analysis
from eegjax.report.pages import latex
from eegjax.report.prose import searches
from eegjax.report.prose.methods_text import HELD_OUT
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.sweeps import Comparison
from eegjax.support import files

_MOST_LISTED = 12
_NOTES = {
    "t": "transductive: test signals were used in training, without their labels",
    "l": "leaky: trials are recognised, so the score says little about new ones",
    "i": "incomplete",
}


def _notes_of(cell: Any) -> str:
    return "t" * cell.transductive + "l" * cell.leaky + "i" * (not cell.complete)


def _stated(comparison: Comparison, describe: Callable[[dict[str, Any]], str]) -> str:
    """One description of all runs, or each with the levels of an axis that decide it."""
    texts = [describe(run.summary) for _, run in comparison.runs]
    if len(set(texts)) == 1:
        return texts[0]
    for axis in comparison.axes:
        pairs = dict.fromkeys(
            zip((levels[axis] for levels, _ in comparison.runs), texts, strict=True)
        )
        if len(pairs) == len(dict(pairs.keys())) <= _MOST_LISTED:
            grouped = {text: [level for level, t in pairs if t == text] for text in texts}
            return "; ".join(f"for {', '.join(names)}, {text}" for text, names in grouped.items())
    return " or ".join(list(dict.fromkeys(texts))[:_MOST_LISTED])


def _protocol(summary: dict[str, Any]) -> str:
    split = summary["config"]["split"]
    folds = f"{split['folds']} folds" if split["folds"] else "leave-one-out folds"
    folds = "folds" if split["protocol"] == "published" else folds
    only = f", of which {len(split['only'])} were run" * bool(split["only"])
    return f"{summary['subjects']} subject(s), {folds} {HELD_OUT[split['protocol']]}{only}"


def _seeds(summary: dict[str, Any]) -> str:
    first, count = summary["config"]["seed"], summary["config"]["repeats"]
    return f"the mean of {first} to {first + count - 1}" if count > 1 else f"only seed {first}"


def _search(summary: dict[str, Any]) -> str:
    config = summary["config"]
    tuned = "weight decay and last epoch on inner folds" * bool(config["train"].get("tune"))
    if not summary.get("search", {}).get("held_out"):
        return tuned or "none"
    count = math.prod(map(len, config["search"].values()))
    return f"{count} candidates on {searches.inner_folds_of(summary)}{tuned and f', and {tuned}'}"


def _sentences(comparison: Comparison, table: pd.DataFrame) -> Iterator[str]:
    score = comparison.scores[0].replace("_", " ")
    spread = ", as mean ± standard deviation over subjects" * bool(table["sd"].notna().any())
    yield f"{comparison.title}: {score}{spread}."
    if any(run.summary["simulated"] for _, run in comparison.runs):
        yield "The data are SIMULATED."
    yield f"Protocol: {_stated(comparison, _protocol)}."
    yield f"Seeds: {_stated(comparison, _seeds)}."
    yield f"Search: {_stated(comparison, _search)}."
    if any(run.summary.get("search") for _, run in comparison.runs):
        grids = _stated(comparison, lambda summary: searches.grid_of(summary["config"]) or "none")
        yield f"Candidates were scored by the given training labels. Grid: {grids}."
    if table["best"].any():
        yield "Bold is the best test score of a column."
    if tests := table.attrs["tests"]:
        yield (
            f"* differs from it at p < {analysis.LEVEL:g} (two-sided Wilcoxon signed-rank test over"
            f" subjects, with Holm's correction for all {tests} pair(s) within columns)."
        )
        if analysis.smallest_p(table) >= analysis.LEVEL:
            yield "These subjects are too few for any difference to reach that level."
    used = {note for cell in table.itertuples() for note in _notes_of(cell)}
    yield from (f"({note}) is {text}." for note, text in _NOTES.items() if note in used)


def _grid(
    table: pd.DataFrame, shown: Callable[[Any], str]
) -> list[tuple[tuple[str, ...], list[str]]]:
    """Each row's names and its cells. A run without results leaves its cell empty."""
    texts = {(cell.row, cell.column): shown(cell) for cell in table.itertuples()}
    columns = list(dict.fromkeys(table["column"]))
    return [
        (row, [texts.get((row, column), "") for column in columns])
        for row in dict.fromkeys(table["row"])
    ]


def _header(comparison: Comparison, table: pd.DataFrame, layout: analysis.Layout) -> list[str]:
    def named(axis: str, level: str) -> str:
        is_bare = re.fullmatch(r"[-+.\de]+|True|False|None", level)
        return f"{axis.rpartition('.')[2]} {level}" if is_bare else level

    columns = (", ".join(map(named, layout.across, key)) for key in dict.fromkeys(table["column"]))
    return [*layout.down, *(name or comparison.scores[0] for name in columns)]


def _figures(cell: Any) -> str:
    if math.isnan(cell.mean):
        return "n/a"
    return f"{cell.mean:.3f}" + ("" if math.isnan(cell.sd) else f" ± {cell.sd:.3f}")


def _marks(cell: Any) -> str:
    return "*" * bool(cell.p_holm < analysis.LEVEL) + "".join(f"({n})" for n in _notes_of(cell))


def _as_latex(header: list[str], table: pd.DataFrame, layout: analysis.Layout, caption: str) -> str:
    def shown(cell: Any) -> str:
        text = latex.escaped(_figures(cell))
        marks = rf"\textsuperscript{{{_marks(cell)}}}" * bool(_marks(cell))
        return (rf"\textbf{{{text}}}" if cell.best else text) + marks

    rows = [[*map(latex.escaped, names), *cells] for names, cells in _grid(table, shown)]
    first, *body = (" & ".join(row) + r" \\" for row in (map(latex.escaped, header), *rows))
    alignment = "l" * len(layout.down) + "c" * (len(header) - len(layout.down))
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\small",
        rf"\caption{{{latex.escaped(caption)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\toprule", first, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join([*lines, ""])


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|#&~$!]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))


def _as_markdown(header: list[str], table: pd.DataFrame, caption: str) -> str:
    def shown(cell: Any) -> str:
        text = f"**{_figures(cell)}**" if cell.best else _figures(cell)
        return f"{text} {_markdown_text(_marks(cell))}".strip()

    rows = [[*map(_markdown_text, names), *cells] for names, cells in _grid(table, shown)]
    lines = (list(map(_markdown_text, header)), ["---"] * len(header), *rows)
    return "\n".join(
        [*(f"| {' | '.join(line)} |" for line in lines), "", _markdown_text(caption), ""]
    )


def write(comparison: Comparison) -> None:
    """Writes table.tex, table.md and table.csv. The last has a row per cell, with its p-values."""
    layout = analysis.layout_of(comparison)
    table = analysis.cells(comparison, layout)
    header, caption = _header(comparison, table, layout), " ".join(_sentences(comparison, table))
    files.write_text(comparison.root / "table.tex", _as_latex(header, table, layout, caption))
    files.write_text(comparison.root / "table.md", _as_markdown(header, table, caption))
    levels = pd.DataFrame(table["levels"].tolist())[[*layout.down, *layout.across]]
    figures = table.drop(columns=["levels", "row", "column"])
    write_csv(comparison.root / "table.csv", [pd.concat([levels, figures], axis=1)])
