"""What the partial-label paper's tables share."""

from typing import Any

AMBIGUITIES = [0.2, 0.4, 0.6, 0.8, 0.9, 0.95]
# The published split already holds out whole trials; this column drops the code's other quirks.
SOUND = {
    "data.scaling": "minmax",
    "method.as_published": False,
    "train.milestone_unit": "epoch",
    "train.unscheduled": (),
    "train.keep": "last",
}


def with_and_without_ld(methods: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {
        name + ", LD" * disambiguate: fields | {"method.disambiguate": disambiguate}
        for name, fields in methods.items()
        for disambiguate in (False, True)
    }


METHODS = {
    "fully supervised": {"method.name": "supervised", "labels.ambiguity": 0, "labels.wheel": False},
    "DNPL": {"method.name": "dnpl"},
} | with_and_without_ld(
    {name: {"method.name": name.lower()} for name in ("PRODEN", "LW", "CAVL", "CR", "PiCO")}
)
