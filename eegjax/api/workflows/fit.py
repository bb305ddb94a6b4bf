"""`eegjax fit`: train one model on all the data, or adapt a saved one to new data, and save it."""

import collections
import dataclasses
import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegjax.api.applying import (
    FINDING_TRIALS,
    NO_EXCLUSIONS,
    READING,
    check_compatible,
    refuse_fixed,
)
from eegjax.api.opening import announced, by_target, check_overrides, for_source, opened
from eegjax.config import (
    SCHEMA_VERSION,
    DataSettings,
    LabelsSettings,
    Settings,
    flatten,
    migrate_settings,
    to_settings,
)
from eegjax.data.catalog import open_dataset
from eegjax.evaluation.experiment import ALL_SUBJECTS, Experiment, classes_in
from eegjax.evaluation.fitting import Fitter
from eegjax.evaluation.folds import alignment_notes
from eegjax.evaluation.new_subjects import expected_score
from eegjax.evaluation.scores.columns import label_names
from eegjax.evaluation.search import OuterFold, Search
from eegjax.features import alignment, cache
from eegjax.features.checking import levels
from eegjax.features.windows import Windows, trial_means
from eegjax.learners.base import CohortPrior, Weights
from eegjax.learners.cohort import Cohort
from eegjax.runs.storage import code_versions, saved_model
from eegjax.runs.storage.results import library_versions
from eegjax.runs.storage.saved_model import Card, SavedModel
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.runs.storage.workdir import ELSEWHERE, locked, remove_checkpoints
from eegjax.support import InputError, digest, listing, progress, references

_WINDOWS_IN_A_REFERENCE = 2048
_LABELLING = (
    "path",
    "name",
    "target",
    "ratings",
    "stimulus",
    "rename",
    "rating_codes",
    "rating_questions",
    "threshold",
    "threshold_is_high",
    "threshold_margin",
)


def _already_there(
    settings: Settings, fingerprint: str, root: Path, adapted_from: str
) -> SavedModel | None:
    """Returns the model saved in `root`, if any. One of another config or data is an error."""
    if not (root / saved_model.CARD).exists():
        return None
    model = saved_model.read(root)
    if differing := model.stored_settings.differences(
        migrate_settings(model.stored_settings, settings) if adapted_from else settings
    ):
        difference = f"another config: {'; '.join(differing)}"
    elif (model.card.data_fingerprint, model.card.adapted_from) != (fingerprint, adapted_from):
        difference = "other data"
    else:
        return model
    raise InputError(f"{root} holds a model of {difference}. {ELSEWHERE}")


def _trained_on(windows: Windows, classes: tuple[str, ...]) -> str:
    names = collections.Counter(label_names(windows.candidates, classes).tolist())
    counts = listing((f"{name or 'unlabelled'}: {names[name]}" for name in sorted(names)), 20)
    counts = counts if windows.ratings is None else f"rated: {windows.labelled.sum()}"
    sessions = windows.numbered("subject", "session").max() + 1
    return (
        f"{len(windows.name)} trial(s) ({counts}) of {len(set(windows.subject))} subject(s) in"
        f" {sessions} session(s), as {len(windows.x):,} windows"
    )


def _training_reference(windows: Windows, data: DataSettings) -> Weights:
    """The training data's mean, to align new data that is too short to supply its own."""
    sample = windows.inputs[:: -(-len(windows.x) // _WINDOWS_IN_A_REFERENCE)]
    return alignment.recentred(sample, np.arange(len(sample)), data.features == "covariance")[1]


def _as_prior(weights: Weights) -> CohortPrior:
    if "cohort" in weights:
        return CohortPrior(Cohort.of(weights["cohort"]))
    return CohortPrior(start=weights["variables"], inputs=weights)


def _stored_config(settings: Settings) -> dict[str, Any]:
    data = settings.data.replace(path=None, ratings=None)
    return settings.replace(preset="none", data=data).model_dump(mode="json")


def _searched_model(
    experiment: Experiment,
    scratch: Path | None,
    advance: Callable[[float], None],
    parent: SavedModel | None,
) -> tuple[SavedModel, np.ndarray]:
    """`fitted_model` of the candidate that wins on inner folds of all the data."""
    if parent:
        raise InputError("A saved model is adapted without a search. Leave search.* out.")
    search, windows = Search(experiment), experiment.load(ALL_SUBJECTS)
    outer = OuterFold(experiment.settings.seed, "all", np.arange(len(windows.x)), scratch)
    (choice,) = search.choose(ALL_SUBJECTS, windows, [outer], lambda n: advance(n * search.share))
    winner = search.candidates[choice.candidate]
    model, posterior = fitted_model(
        winner, scratch, lambda n: advance(n * (1 - search.share)), None
    )
    if scratch and choice.table is not None:
        write_csv(scratch.with_name("search.csv"), [choice.table])
    # A score from the data that made the choice would be too high.
    changes = {"search": _stored_config(experiment.settings), "expected": ""}
    return SavedModel(model.card.model_copy(update=changes), model.weights), posterior


def fitted_model(
    experiment: Experiment,
    scratch: Path | None,
    advance: Callable[[float], None],
    parent: SavedModel | None,
) -> tuple[SavedModel, np.ndarray]:
    """Fits one target. Returns the model, and the mean `Fitted.belief` of each trial.

    A `parent` is the prior, or the start. Only a model that is to be saved has a `scratch` folder
    for its checkpoints, and gets an expected score.
    """
    if experiment.settings.search:
        return _searched_model(experiment, scratch, advance, parent)
    dataset, settings = experiment.dataset, experiment.settings
    windows = cache.windows_of(dataset, dataset.subjects, settings.data)
    for note in (*windows.notes, *alignment_notes(experiment, windows)):
        logging.warning("%s", note)
    if parent and parent.scale and windows.ratings is not None:
        low, high, _ = parent.scale
        if beyond := ((windows.ratings < low) | (windows.ratings > high)).any(-1).sum():
            logging.warning(
                "%d rating(s) lie outside the model's scale, %g to %g, and count as its nearer end."
                " To allow for them, fit the first model with data.rating_scale.",
                beyond,
                low,
                high,
            )
    if classes_in(windows.candidates) < 2:
        kinds = "different ratings" if dataset.scale else "classes"
        raise InputError(f"These trials have fewer than two {kinds}, so nothing can be learnt.")
    training_set = (
        experiment.training_set(
            ALL_SUBJECTS, windows, np.arange(len(windows.x)), settings.seed, "all"
        )
        ._replace(checkpoint_dir=scratch)
        .with_groups(calibration=None)
    )
    if parent:
        training_set = training_set._replace(prior=_as_prior(parent.weights))
    ((aligned, _, fitted, alignments),) = Fitter(experiment).fit(windows, [training_set], advance)
    extras = {"reference": alignments[0]} if alignments else {}
    if settings.data.align != "none":
        extras = {"usual_reference": _training_reference(windows, settings.data)}
    if parent and "cohort" in parent.weights:
        # A few trials say too little about the bands, so only the slopes are updated.
        extras["cohort"] = parent.weights["cohort"] | {"slopes": fitted.weights["cohort"]["slopes"]}
    quick = "cohort" in fitted.weights and scratch and not parent  # others are too slow to score
    card = Card(
        classes=dataset.classes,
        channels=dataset.ch_names,
        sfreq=experiment.sfreq,
        levels=levels.usual_range(aligned.x, settings.data.features == "raw"),
        simulated=windows.simulated or bool(parent and parent.card.simulated),
        stored_features=dataset.stored_features,
        data_fingerprint=experiment.fingerprint,
        versions=library_versions(),
        config=_stored_config(settings),
        schema_version=SCHEMA_VERSION,
        code=experiment.code,
        eegjax_code=code_versions.of_eegjax(),
        input_shape=aligned.x.shape[1:],
        trained_on=_trained_on(windows, dataset.classes),
        expected=expected_score(experiment, windows) if quick else "",
        scales={settings.data.target_name: dataset.scale} if dataset.scale else {},
    )
    posterior = trial_means(training_set.trial, fitted.belief)[1]
    return SavedModel(card, fitted.weights | extras), posterior


def _saved(
    experiments: Sequence[Experiment], root: Path, parent: SavedModel | None = None
) -> SavedModel:
    """Trains and saves one model of all the targets. A saved one is never replaced."""
    experiments[0].rehearse()
    adapted_from = digest(_identity(parent.card)) if parent else ""
    settings = experiments[0].settings
    fingerprint, parents = experiments[0].fingerprint, parent.per_target() if parent else None
    if experiments[1:]:
        if settings.search:
            raise InputError("A search may choose differently for each target. Fit one at a time.")
        fingerprint = digest([experiment.fingerprint for experiment in experiments])
        target = ",".join(experiment.settings.data.target or "" for experiment in experiments)
        settings = settings.replace(data=settings.data.replace(target=target))
    with (
        locked(root),
        progress.stage("Fitting", len(experiments), shown=True) as advance,
        cache.shared(),
    ):
        if model := _already_there(settings, fingerprint, root, adapted_from):
            code = experiments[0].code
            if settings.search:  # the model keeps only what its own candidate needs
                code = {module: code[module] for module in code if module in model.card.code}
            code_versions.refuse_edited(root, model.card.code, code)
            code_versions.warn_of_eegjax(root, model.card.eegjax_code)
            advance(len(experiments))
            return model
        scratches = [root.absolute() / f".fit-{experiment.identity}" for experiment in experiments]
        model = saved_model.joined(
            [
                fitted_model(experiment, scratches[i], advance, parents[i] if parents else None)[0]
                for i, experiment in enumerate(experiments)
            ]
        )
        card = model.card.model_copy(
            update={"data_fingerprint": fingerprint, "adapted_from": adapted_from}
        )
        saved_model.save(root, model := SavedModel(card, model.weights))
        for scratch in scratches:
            remove_checkpoints(scratch)
    return model


def _identity(card: Card) -> dict[str, Any]:
    """Adapted models hold a digest of this, so it must stay as it is for a model of classes."""
    later = {"schema_version", "eegjax_code", "input_shape", "search", *["code"] * (not card.code)}
    return card.model_dump(exclude=later | (set() if card.scales else {"scales"}))


def run(settings: Settings, root: Path) -> SavedModel:
    """Trains a model and saves it in `root`, or returns the same one if it is already there."""
    stored = saved_model.read(root).stored_settings if (root / saved_model.CARD).exists() else None
    settings = for_source(settings)
    targets = by_target(settings).values() or [settings]
    return _saved([Experiment(*opened(target, stored=stored)) for target in targets], root)


def _for_adapting(settings: Settings, parent: SavedModel) -> Experiment:
    card, dataset = parent.card, announced(open_dataset(settings.data))
    check_overrides(settings, [dataset])
    check_compatible(parent, dataset, str(settings.data.path))
    if not parent.scale and (unknown := sorted(set(dataset.classes) - set(card.classes))):
        raise InputError(
            f"The model has no class {listing(unknown)}. It tells {listing(card.classes)}."
        )
    if not dataset.stored_features:
        settings = settings.replace(data=settings.data.replace(resample=card.sfreq))
    return Experiment(
        settings, dataclasses.replace(dataset, classes=card.classes, scale=parent.scale)
    )


def adapt(source: Path, overrides: Mapping[str, Any], root: Path) -> SavedModel:
    """Adapts the model in `source` to new trials, and saves that.

    `auto` takes it as their cohort prior, and a network is fine-tuned from its weights.
    """
    method = saved_model.read(source).card.config["method"]["name"]
    if references.is_reference(method) and "method.name" not in overrides:
        raise InputError(
            f"This model was trained with {method}, which eegjax never runs unasked. Name it, or"
            " another method such as supervised, with --method.name."
        )
    parent = saved_model.load(source, overrides)
    overrides = {f: v for f, v in overrides.items() if f not in saved_model.CODE_TO_PREDICT}
    card, source = parent.card, source.parent if source.is_file() else source
    if not {"cohort", "variables"} & (weights := parent.per_target()[0].weights).keys():
        raise InputError(
            f"The model in {source} cannot be adapted. Fit one with the auto config and this"
            f" release (`eegjax fit PATH`), or fit {saved_model.ONE_NETWORK[:-1]}."
        )
    if root.exists() and root.samefile(source):
        raise InputError(
            f"{root} holds the original model, which is kept. Choose another --workdir."
        )
    tuning = ("train.", "method.", "seed") if "variables" in weights else ()
    refuse_fixed(
        {f: v for f, v in overrides.items() if not f.startswith(tuning)},
        (*READING, *FINDING_TRIALS, *_LABELLING),
        "Adaptation",
    )
    name = "features" if parent.settings.data.name == "features" else "recordings"
    fresh = {"data.name": name, "data.channels": card.channels} | NO_EXCLUSIONS
    settings = for_source(to_settings(card.config, fresh | dict(overrides)))
    settings = settings.replace(labels=LabelsSettings())
    if tuning and (settings.learner.reads_views or not settings.learner.is_network):
        raise InputError(f"A network cannot be fine-tuned with {settings.method.name}.")
    targets, parents = list(by_target(settings).values()) or [settings], parent.per_target()
    names = [target.data.target for target in targets]
    if len(targets) != len(parents) or ({*names} == {*card.scales} and names != list(card.scales)):
        raise InputError(
            f"The model tells {listing(card.scales)}. Name as many targets, in that order."
        )
    return _saved(list(map(_for_adapting, targets, parents)), root, parent)


def described(model: SavedModel, root: Path) -> str:
    """What `eegjax fit` prints."""
    card = model.card
    verb = "adapted to" if card.adapted_from else "trained on"
    scales = [f"{name} ({scale.low:g} to {scale.high:g})" for name, scale in card.scales.items()]
    estimate = "For the score on a new person, run `eegjax train` with split.protocol=subject."
    fields = flatten(card.config)
    chosen = [f"{field}={fields.get(field)}" for field in card.search.get("search", ())]
    of_a_table = card.config["data"]["name"] == "features"
    inputs = "feature(s)" if of_a_table else f"channel(s) at {card.sfreq:g} Hz"
    lines = [
        f"{root} holds a model{' of SIMULATED data' * card.simulated} that tells"
        f" {listing(scales or card.classes)} from {len(card.channels)} {inputs}.",
        f"It was {verb} {card.trained_on}." * bool(card.trained_on),
        f"The search chose {', '.join(chosen)}; its scores are in search.csv." * bool(chosen),
        card.expected or estimate * (not card.adapted_from),
        "Apply it with `eegjax predict`.",
    ]
    return "\n".join(filter(None, lines))
