"""A report as one HTML file that opens offline, with its tables and figures beside it."""

import base64
import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from eegjax.config import flatten
from eegjax.report.drawing import figures
from eegjax.report.drawing.sketches import Sketch
from eegjax.report.pages import latex
from eegjax.report.prose import verdict
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.support import files, pool


@dataclasses.dataclass(frozen=True)
class Section:
    """One titled part of a report. A `folded` one is collapsed until the reader opens it."""

    title: str
    caption: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    folded: bool = False
    sketches: Sequence[Sketch] = ()
    shares: pd.DataFrame | None = None  # shown as a grid of shaded percentages
    paragraphs: Sequence[str] = ()


def provenance(summary: dict[str, Any]) -> Iterator[Section]:
    """Yields the sections on how a run came about: notes on the data, config and versions."""
    if summary["notes"]:
        yield Section("Notes on the data", table=pd.DataFrame({"note": summary["notes"]}))
    for name, entries in (
        ("Config", flatten(summary["config"])),
        ("Versions", summary["versions"] | {"data fingerprint": summary["data_fingerprint"]}),
    ):
        rows = [
            (key, str(value))
            for key, value in entries.items()
            if value is not None and f"search.{key}" not in entries
        ]
        yield Section(name, table=pd.DataFrame(rows, columns=["name", "value"]), folded=True)


def cell_text(value: object) -> str:
    return verdict.fraction(value) if isinstance(value, float) else str(value)


def _with_commands(text: str) -> Markup:
    """Escapes `text`, and sets its commands and flags as code, which no line break splits."""
    parts = re.split(r"(\beegjax (?:audit|fit|suggest)\b|--[\w.=]*\w)", text)
    return Markup().join(
        Markup("<code>%s</code>") % part if index % 2 else part for index, part in enumerate(parts)
    )


class _Rendered(NamedTuple):
    svg: bytes
    pdf: bytes

    @classmethod
    def of(cls, figure: Figure) -> "_Rendered":
        return cls(*(figures.as_bytes(figure, kind) for kind in cls._fields))

    def as_data_url(self) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


def _export(
    folder: Path, sections: Sequence[Section], rendered: Mapping[Figure, _Rendered]
) -> None:
    """Writes each table as CSV and LaTeX, each figure as PDF, and any text, named by section."""
    written: set[Path] = set()
    for section in sections:
        stem = re.sub("[^a-z0-9]+", "_", section.title.lower()).strip("_")[:100]
        path = folder / (f"{stem}_{len(written)}" if folder / stem in written else stem)
        written.add(path)
        if section.table is not None:
            write_csv(path.with_suffix(".csv"), [section.table])
            rows = (map(cell_text, row) for row in section.table.itertuples(index=False))
            files.write_text(
                path.with_suffix(".tex"), latex.tabular(list(section.table), rows, section.caption)
            )
        if section.paragraphs:
            files.write_text(path.with_suffix(".txt"), "\n\n".join(section.paragraphs) + "\n")
        if section.figure is not None:
            with files.atomic(path.with_suffix(".pdf")) as partial:
                partial.write_bytes(rendered[section.figure].pdf)


def templates() -> jinja2.Environment:
    return jinja2.Environment(loader=jinja2.PackageLoader("eegjax.report"), autoescape=True)


def write_page(
    root: Path,
    title: str,
    headline: str,
    caveats: Sequence[str],
    sections: Sequence[Section],
    name: str = "report",
    answers: Mapping[str, str] | None = None,
) -> None:
    """Writes ``<name>.html`` in `root`, and its tables and figures into the folder `name`."""
    environment = templates()
    page_figures = [section.figure for section in sections if section.figure is not None]
    rendered = dict(zip(page_figures, pool.mapped(_Rendered.of, page_figures), strict=True))
    environment.filters.update(
        image=lambda figure: rendered[figure].as_data_url(), cell=cell_text, commands=_with_commands
    )
    page = environment.get_template("report.html").render(
        title=title, headline=headline, answers=answers, caveats=caveats, sections=sections
    )
    files.write_text(root / f"{name}.html", page)
    _export(root / name, sections, rendered)
