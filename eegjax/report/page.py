"""A report as one HTML file that opens offline."""

import base64
import dataclasses
from collections.abc import Sequence
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from eegjax import files
from eegjax.report import figures, verdict


@dataclasses.dataclass(frozen=True)
class Section:
    title: str
    caption: str = ""
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    folded: bool = False


def cell_text(value: object) -> str:
    return verdict.fraction(value) if isinstance(value, float) else str(value)


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figures.as_bytes(figure, "svg")).decode()


def write_page(
    path: Path, title: str, headline: str, caveats: Sequence[str], sections: Sequence[Section]
) -> None:
    environment = jinja2.Environment(loader=jinja2.PackageLoader("eegjax.report"), autoescape=True)
    environment.filters.update(image=_image, cell=cell_text)
    page = environment.get_template("report.html").render(
        title=title, headline=headline, caveats=caveats, sections=sections
    )
    files.write_text(path, page)
