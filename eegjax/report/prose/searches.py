"""What a run's `search` tried and chose, in words."""

from typing import Any

from eegjax.report.prose.citations import Bibliography
from eegjax.support import listing
from eegjax.support.references import without_folder

_UNITS = {"window": "windows", "block": "stretches of time", "stimulus": "stimuli"}


def grid_of(config: dict[str, Any]) -> str:
    """The searched fields with their values, as in "train.epochs (10, 20)"."""

    def shown(value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else str(without_folder(value))

    grid = config.get("search", {})
    return " and ".join(f"{f} ({', '.join(map(shown, values))})" for f, values in grid.items())


def inner_folds_of(summary: dict[str, Any]) -> str:
    search = summary["search"]
    units = " or ".join(_UNITS.get(unit, f"{unit}s") for unit in search["held_out"])
    return f"{search['inner_folds']} inner folds of held-out training {units}"


def choices(summary: dict[str, Any]) -> list[str]:
    """How often each value was chosen, and any departure from the protocol's unit."""
    if not (search := summary.get("search")):
        return []
    if not search["held_out"]:
        return ["The labels were too few for inner folds, so the search's first values were used."]
    fields = [
        f"{field}: {listing((f'{value} in {n} fold(s)' for value, n in counts.items()), 6)}"
        for field, counts in search["chosen"].items()
    ]
    protocol = summary["config"]["split"]["protocol"]
    fell_back = "trial" in search["held_out"] and protocol not in ("trial", "published")
    return [
        f"Chosen on {inner_folds_of(summary)}, by their given labels: {'; '.join(fields)}."
        + f" The training data had too few {_UNITS.get(protocol, f'{protocol}s')} to hold out."
        * fell_back
    ]


def name_of(config: dict[str, Any], part: str) -> str:
    """The name of the "model" or the "method", or those that a search chose among."""
    return " or ".join(config.get("search", {}).get(f"{part}.name", [config[part]["name"]]))


def for_methods(summary: dict[str, Any], works: Bibliography) -> list[str]:
    """Sentences for a paper's methods section, to stand before the settings that were searched."""
    if not summary.get("search", {}).get("held_out"):
        return []
    grid = summary["config"]["search"]
    names = (name for part in ("model", "method") for name in grid.get(f"{part}.name", ()))
    cited = [f"{name}{works.cite(name)}" for name in names if works.cite(name)]
    return [
        f"For each fold, the settings were selected from a grid over {grid_of(summary['config'])}"
        f"{f', with {listing(cited, 20)}' * bool(cited)}.",
        *choices(summary),
        "What follows describes the grid's first candidate.",
    ]
