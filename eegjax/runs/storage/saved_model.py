"""A trained model on disk: model.json describes its input, and model.npz holds only arrays."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from eegjax.config import Settings, StoredSettings, to_settings
from eegjax.data.scale import Scale
from eegjax.learners.base import Weights
from eegjax.runs.storage import records
from eegjax.support import InputError, file_digest, files

CARD, ARRAYS = "model.json", "model.npz"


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
        return StoredSettings.of(self.card.config, self.card.schema_version)

    @property
    def scale(self) -> Scale | None:
        """That of the first target."""
        return next(iter(self.card.scales.values()), None)

    def per_target(self) -> list["SavedModel"]:
        if len(self.card.scales) < 2:
            return [self]
        config, found = self.card.config, []
        for (name, scale), weights in zip(
            self.card.scales.items(), self.weights["targets"], strict=True
        ):
            own = config | {"data": config["data"] | {"target": name}}
            changes = {"classes": scale.names, "scales": {name: scale}, "config": own}
            found.append(SavedModel(self.card.model_copy(update=changes), weights))
        return found


def joined(models: Sequence[SavedModel]) -> SavedModel:
    """The models of several targets as one. They must read the same windows."""
    if len(models) == 1:
        return models[0]
    cards = [own.card for own in models]
    scales, config = (
        {name: own for card in cards for name, own in card.scales.items()},
        cards[0].config,
    )
    changes = {
        "scales": scales,
        "config": config | {"data": config["data"] | {"target": ",".join(scales)}},
        "expected": "\n".join(
            f"{name}: {card.expected}"
            for name, card in zip(scales, cards, strict=True)
            if card.expected
        ),
    }
    weights = {"targets": [own.weights for own in models]}
    return SavedModel(cards[0].model_copy(update=changes), weights)


def _mapped(tree: Any, function: Any) -> Any:
    """Applies `function` to each leaf of nested dicts, lists and tuples. Tuples become lists."""
    if isinstance(tree, dict):
        return {name: _mapped(branch, function) for name, branch in tree.items()}
    if isinstance(tree, list | tuple):
        return [_mapped(branch, function) for branch in tree]
    return function(tree)


def save(folder: Path, model: SavedModel) -> None:
    """Writes the arrays and then the card, so a folder that has a card holds a whole model."""
    arrays: dict[str, Any] = {}

    def store(leaf: Any) -> str:
        name = str(len(arrays))
        arrays[name] = np.asarray(leaf)
        return name

    tree = _mapped(model.weights, store)
    with files.atomic(folder / ARRAYS) as partial:
        np.savez(partial, allow_pickle=False, **arrays)
    weights = {"sha256": file_digest(folder / ARRAYS), "tree": tree}
    records.write(folder / CARD, {**model.card.model_dump(), "weights": weights})


def load(folder: Path) -> SavedModel:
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
            return SavedModel(card, _mapped(weights["tree"], arrays.__getitem__))
    except (*files.ARCHIVE_ERRORS, TypeError, FileNotFoundError) as error:
        reason = " ".join(str(error).split()[:14])
        raise InputError(
            f"The model in {folder} is damaged ({reason}). Restore it from a backup."
        ) from error
