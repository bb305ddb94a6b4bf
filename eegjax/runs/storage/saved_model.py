"""A trained model on disk: model.json describes its input, and model.npz holds only arrays."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from eegjax.config import Settings, StoredSettings, to_settings
from eegjax.data.scale import Scale
from eegjax.learners.base import Weights
from eegjax.runs.storage import records
from eegjax.support import InputError, file_digest, files, listing, references

CARD, ARRAYS = "model.json", "model.npz"
ONE_NETWORK = "a network that was trained on classes, without auto or data.views,"
# The fields whose code a prediction runs, each with its argument of `load_model`.
CODE_TO_PREDICT = {"model.name": "model", "data.features": "features", "data.views": "views"}


class Card(pydantic.BaseModel):
    """What a model was trained on, and so what it must be given."""

    classes: tuple[str, ...] = pydantic.Field(min_length=2)
    channels: tuple[str, ...] = pydantic.Field(min_length=1)
    sfreq: pydantic.PositiveFloat
    levels: list[tuple[float, float]]  # the usual range of each channel's level in training
    simulated: bool
    stored_features: bool  # trained on a data set's own features, which recordings cannot give
    data_fingerprint: str
    versions: dict[str, str]
    config: dict[str, Any]
    # Models of the first release have none of these.
    trained_on: str = ""
    expected: str = ""  # the accuracy to expect on a new person, in a sentence
    adapted_from: str = ""  # a digest of the model that it started from
    scales: dict[str, Scale] = {}  # by target, for ratings as numbers
    schema_version: int | None = None  # of `config`
    code: dict[str, str] = {}  # a digest of each of the user's modules
    eegjax_code: str | None = None
    input_shape: tuple[int, ...] = ()  # of a window, as the learner reads it
    search: dict[str, Any] = {}  # the config whose search chose `config`, if any


@dataclasses.dataclass(frozen=True)
class SavedModel:
    """A trained model's weights, with the card that describes its input."""

    card: Card
    weights: Weights

    @property
    def settings(self) -> Settings:
        return to_settings(self.card.config)

    @property
    def stored_settings(self) -> StoredSettings:
        return StoredSettings.of(self.card.search or self.card.config, self.card.schema_version)

    @property
    def scale(self) -> Scale | None:
        """The first target's rating scale, or None for a model of classes."""
        return next(iter(self.card.scales.values()), None)

    def per_target(self) -> list["SavedModel"]:
        """Splits the model into one per target, which undoes `joined`."""
        if len(self.card.scales) < 2:
            return [self]
        config, models = self.card.config, []
        for (name, scale), weights in zip(
            self.card.scales.items(), self.weights["targets"], strict=True
        ):
            target_config = config | {"data": config["data"] | {"target": name}}
            changes = {"classes": scale.names, "scales": {name: scale}, "config": target_config}
            models.append(SavedModel(self.card.model_copy(update=changes), weights))
        return models


def joined(models: Sequence[SavedModel]) -> SavedModel:
    """The models of several targets as one. They must read the same windows."""
    if len(models) == 1:
        return models[0]
    cards = [model.card for model in models]
    scales = {name: scale for card in cards for name, scale in card.scales.items()}
    config = cards[0].config
    changes = {
        "scales": scales,
        "config": config | {"data": config["data"] | {"target": ",".join(scales)}},
        "expected": "\n".join(
            f"{name}: {card.expected}"
            for name, card in zip(scales, cards, strict=True)
            if card.expected
        ),
    }
    weights = {"targets": [model.weights for model in models]}
    return SavedModel(cards[0].model_copy(update=changes), weights)


def _tree_map(tree: Any, function: Any) -> Any:
    """Applies `function` to each leaf of nested dicts, lists and tuples. Tuples become lists."""
    if isinstance(tree, dict):
        return {name: _tree_map(branch, function) for name, branch in tree.items()}
    if isinstance(tree, list | tuple):
        return [_tree_map(branch, function) for branch in tree]
    return function(tree)


def save(folder: Path, model: SavedModel) -> None:
    """Writes the arrays and then the card, so a folder that has a card holds a whole model."""
    arrays: dict[str, Any] = {}

    def store(leaf: Any) -> str:
        name = str(len(arrays))
        arrays[name] = np.asarray(leaf)
        return name

    tree = _tree_map(model.weights, store)
    with files.atomic(folder / ARRAYS) as partial:
        np.savez(partial, allow_pickle=False, **arrays)
    weights = {"sha256": file_digest(folder / ARRAYS), "tree": tree}
    records.write(folder / CARD, {**model.card.model_dump(), "weights": weights})


def _with_consent(card: Card, consent: Mapping[str, Any]) -> Card:
    """The card with the user's code as `consent` names it, and none that the file alone names."""
    config: dict[str, Any] = card.config | ({"metrics": []} if card.config.get("metrics") else {})
    if references.is_reference(method := config["method"]["name"]):  # only fine-tuning needs it
        again = str(consent.get("method.name"))
        same = references.is_reference(again) and again.endswith(method[method.rindex(":") :])
        config["method"] = config["method"] | {"name": again} if same else {"name": "supervised"}
    for field in CODE_TO_PREDICT:
        section, name = field.split(".")
        stored, named = _as_list(config[section].get(name)), _as_list(consent.get(field))
        needed = [entry for entry in stored if references.is_reference(entry)]
        offered = [entry for entry in named if references.is_reference(entry)]
        if named and not needed:
            raise InputError(f"A saved model fixes {field}, and this one needs no code for it.")
        if len(offered) != len(needed):
            raise InputError(
                f"This model needs the code {listing(needed)}, which eegjax never runs unasked. If"
                f" you trust it, name it with --{field}, or in Python with"
                f" load_model(path, {CODE_TO_PREDICT[field]}=...)."
            )
        if needed:
            names = [offered.pop(0) if entry in needed else entry for entry in stored]
            value = names if field == "data.views" else names[0]
            config[section] = config[section] | {name: value}
    with references.permitting([name for value in consent.values() for name in _as_list(value)]):
        settings = to_settings(config)
    for reference in settings.references:
        digests = references.digests_of(reference)
        if edited := [name for name in digests if card.code.get(name) != digests[name]]:
            logging.warning(
                "%s differs from the code that this model was trained with.", listing(edited)
            )
    return card.model_copy(update={"config": config})


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value] * (value is not None)


def load(folder: Path, consent: Mapping[str, Any] | None = None) -> SavedModel:
    """Reads a model to use it. `consent` names any code that it needs, by `CODE_TO_PREDICT`."""
    model = read(folder)
    return SavedModel(_with_consent(model.card, consent or {}), model.weights)


def read(folder: Path) -> SavedModel:
    """Reads a model from its folder, or from the path of either file. Damage is an InputError.

    Its `settings` would run any code that it names, so this is only for looking at its card.
    """
    folder = folder.parent if folder.name in (CARD, ARRAYS) and folder.is_file() else folder
    if not (folder / CARD).is_file():
        raise InputError(
            f"{folder} holds no saved model (it has no {CARD}). `eegjax fit` makes one."
        )
    content = records.read(folder / CARD)
    try:
        card, weights = Card.model_validate(content), content["weights"]
        if file_digest(folder / ARRAYS) != weights["sha256"]:
            raise ValueError(f"{ARRAYS} is not the file that was saved")
        with np.load(folder / ARRAYS, allow_pickle=False) as arrays:
            return SavedModel(card, _tree_map(weights["tree"], arrays.__getitem__))
    except (*files.ARCHIVE_ERRORS, TypeError, FileNotFoundError) as error:
        reason = " ".join(str(error).split()[:14])
        raise InputError(
            f"The model in {folder} is damaged ({reason}). Restore it from a backup."
        ) from error
