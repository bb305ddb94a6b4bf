"""Which settings go with ratings as numbers, and the settings of each of several targets."""

from eegjax.config.settings import Settings
from eegjax.support import InputError

_CUT = "Cut the ratings with --data.target_kind=class and --data.threshold"


def needs_classes(what: str, otherwise: str) -> InputError:
    return InputError(f"{what} needs classes. {_CUT}, or {otherwise}.")


def check(settings: Settings) -> None:
    data, labels, train = settings.data, settings.labels, settings.train
    if not data.rated:
        if enabled := [name for name in ("continuous", "rating_scale") if getattr(data, name)]:
            raise InputError(f"data.{enabled[0]} is for numbers. Add --data.target_kind=rating.")
        return
    if not settings.learner.takes_ratings:
        raise needs_classes(
            f"method.name={settings.method.name}", "use --method.name=auto or supervised"
        )
    if settings.learner.model.methods:
        raise needs_classes(f"model.name={settings.model.name}", "use --model.name=linear or mlp")
    faulty = labels.noise or labels.ambiguity or labels.hidden
    for field, is_set in {
        "labels.wheel": labels.wheel,
        "labels.always_ambiguous": labels.always_ambiguous,
        f"labels.noise_to={labels.noise_to}": labels.noise_to != "any",
        "labels.confusion": labels.confusion,
        "labels.unit=window": labels.unit == "window" and faulty,
        "active.rounds": settings.active.rounds,
        "train.tune": train.tune,
        "train.validation": train.validation,
        "train.pretrain=cohort": train.pretrain == "cohort",
    }.items():
        if is_set:
            raise needs_classes(field, "leave that field at its default")
    if not data.continuous:
        return
    if data.name != "recordings" or not data.target or data.rating_codes:
        raise InputError(
            "data.continuous is for your own recordings. Name the dial's channel with data.target,"
            " or its column there and its table with data.ratings."
        )
    if data.moment_s < data.window_s:
        raise InputError(f"data.moment_s is shorter than data.window_s ({data.window_s:g} s).")
    if settings.split.protocol == "window":
        raise InputError(
            "Neighbouring moments have like ratings, so split.protocol=window would give them away."
            " Use trial, or block for one long trial."
        )


def per_target(settings: Settings) -> dict[str, Settings]:
    """Settings with one target each, by its name. Empty unless there are several."""
    data = settings.data
    names = data.targets if len(data.targets) > 1 else ()
    return {name: settings.replace(data=data.replace(target=name)) for name in names}
