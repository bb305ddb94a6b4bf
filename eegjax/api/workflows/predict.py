"""`eegjax predict`: apply a saved model to new recordings, trial tables or data sets."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegjax.api.applying import (
    FINDING_TRIALS,
    NO_EXCLUSIONS,
    ON_ITS_OWN_MEAN,
    READING,
    Applier,
    check_compatible,
    refuse_fixed,
)
from eegjax.api.opening import check_overrides
from eegjax.config import DataSettings, to_settings
from eegjax.data import catalog
from eegjax.data.recordings.formats import is_array_file, open_recording
from eegjax.data.studies import from_features, from_recording, from_table
from eegjax.data.trials import Dataset
from eegjax.evaluation.scores.columns import trial_table
from eegjax.features import alignment
from eegjax.features.windows import Windows, concatenate, trial_means
from eegjax.runs.storage import saved_model
from eegjax.runs.storage.saved_model import SavedModel
from eegjax.runs.storage.spreadsheet import write_csv
from eegjax.support import InputError, listing, progress


def _reading_settings(model: SavedModel, overrides: Mapping[str, Any]) -> DataSettings:
    """Returns the model's data settings, with the few overrides that prediction allows."""
    refuse_fixed(overrides, (*READING, *FINDING_TRIALS), "Prediction")
    data = to_settings(model.card.config, {**NO_EXCLUSIONS, **overrides}).data
    for name in READING:
        if getattr(data, name) and f"data.{name}" not in overrides:
            text = listing(value, 4) if isinstance(value := getattr(data, name), tuple) else value
            logging.warning(
                "Files that do not say are read with data.%s=%s, as in training.", name, text
            )
    return data.replace(channels=model.card.channels)


@dataclasses.dataclass(frozen=True)
class Input:
    """A path that the user gave, opened as a data set."""

    path: Path
    dataset: Dataset
    has_trials: bool  # otherwise it is one recording


@dataclasses.dataclass(frozen=True)
class Predictor:
    """Applies a saved model to inputs, preparing them as its training data was prepared."""

    model: SavedModel
    overrides: Mapping[str, Any]
    reference_path: Path | None = None

    @functools.cached_property
    def data(self) -> DataSettings:
        return _reading_settings(self.model, self.overrides)

    @functools.cached_property
    def appliers(self) -> list[Applier]:
        return [Applier(target_model, self.data) for target_model in self.model.per_target()]

    @property
    def applier(self) -> Applier:
        return self.appliers[0]

    @functools.cached_property
    def reference_input(self) -> Input:
        assert self.reference_path
        return self.open(self.reference_path)

    @functools.cached_property
    def reference(self) -> alignment.Reference | None:
        if self.reference_path is None:
            return None
        applier, source = self.applier, self.reference_input
        dataset = whole = source.dataset
        if not source.has_trials:
            dataset = dataclasses.replace(whole, read=lambda s: applier.stretches(whole.read(s)))
        windows = concatenate([applier.windows(dataset, subject) for subject in dataset.subjects])
        return applier.reference_of(windows.inputs, str(source.path), source.has_trials)

    def open(self, path: Path) -> Input:
        """Opens `path`, and checks that its channels and rate suit the model.

        The samples of a binary file are not read yet.
        """
        card, located = self.model.card, catalog.settings_for(path, self.data)
        in_epochs = (
            located is None and is_array_file(path) and open_recording(path, self.data).epoched
        )
        if located is None and ("data.events" in self.overrides or in_epochs):
            located = self.data.replace(name="recordings", path=str(path))
        if located is None and self.data.baseline != "none":
            raise InputError(
                f"This model subtracts each trial's baseline, which {path} alone does not give."
                " Pass a trial table with baseline_onset and baseline_duration."
            )
        if located is None:
            dataset = from_recording.of_file(open_recording(path, self.data), self.data)
        elif located.name == "recordings":
            dataset = from_table.open_dataset(located, labelled=False)
        elif located.name == "features" and card.stored_features:
            dataset = from_features.open_dataset(located, labelled=False)
        elif located.name == "features":
            raise InputError(f"The model was trained on signals, and {path} holds features.")
        else:
            unlabelled = {
                "target": None,
                "threshold": None,
                "target_kind": "class",
                "rating_scale": None,
            }
            dataset = catalog.open_dataset(located.replace(**unlabelled))
        check_compatible(self.model, dataset, str(path))
        if self.data.align != "none" and not self.reference_path:
            name = path if located is None else f"Each {self.data.align} of {path}"
            remedy = "name a more varied recording of this person with --reference."
            logging.warning("%s", ON_ITS_OWN_MEAN.format(name, remedy))
        for note in dataset.notes:
            logging.warning("%s", note)
        if dataset.sfreq < card.sfreq:
            logging.warning("%s is upsampled to the model's %g Hz.", path, card.sfreq)
        return Input(path, dataset, has_trials=located is not None)

    def _outputs(self, windows: Windows) -> list[np.ndarray]:
        """Each target's outputs [window, ...]. Windows aligned on their own mean serve all."""
        self_aligning = self.reference is None and self.data.align != "none"
        aligned = self.applier.self_aligned(windows) if self_aligning else None
        outputs: list[np.ndarray] = []
        for applier in self.appliers:
            x = applier.relative(windows.inputs, self.reference) if aligned is None else aligned
            if not outputs and (warning := applier.level_warning(x)):
                logging.warning("%s: %s", windows.subject[0], warning)
            outputs.append(applier.learner.predict(applier.model.weights, x))
        return outputs

    def _columns(self, outputs: list[np.ndarray], of_windows: bool) -> dict[str, Any]:
        """The prediction columns, prefixed by their target's name if there are several."""
        prefixes = [f"{name}_" for name in self.model.card.scales] if outputs[1:] else [""]
        return {
            prefix + name: column
            for prefix, applier, rows in zip(prefixes, self.appliers, outputs, strict=True)
            for name, column in applier.columns(rows, of_windows).items()
        }

    def tables(self, source: Input, advance: Callable[[float], None]) -> Iterator[pd.DataFrame]:
        """Yields each subject's predictions: a row per trial, or per window of a lone recording."""
        warning = next(filter(None, (applier.onset_warning() for applier in self.appliers)), "")
        if warning and not source.has_trials:
            logging.warning("%s Name their events with data.events.", warning)
        for subject in source.dataset.subjects:
            windows = self.applier.windows(source.dataset, subject, source.has_trials)
            outputs = self._outputs(windows)
            if source.has_trials:
                columns = self._columns(
                    [trial_means(windows.trial, per_window)[1] for per_window in outputs], False
                )
                table = trial_table(source.dataset, windows, np.unique(windows.trial), columns)
            else:
                start = windows.number * self.data.step_s
                times = {"start_s": start.round(6), "end_s": (start + self.data.window_s).round(6)}
                table = pd.DataFrame(
                    {"window": windows.number, **times, **self._columns(outputs, True)}
                )
            table.insert(0, "table" if source.has_trials else "file", str(source.path))
            yield table
            advance(1 / len(source.dataset.subjects))


def check_request(sources: Sequence[Input], out: Path) -> None:
    """Raises InputError unless the predictions of all `sources` can be written to `out`.

    An existing file may be replaced only if it is empty or holds earlier predictions.
    """
    if len({source.has_trials for source in sources}) > 1:
        raise InputError(
            "Recordings give a row per window and trial tables a row per trial, so they cannot"
            " share one file. Predict them in two commands."
        )
    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"--out is {out}. Name a .csv file.")
    if out.exists():
        with out.open("rb") as file:
            header = file.readline(1000)
        if header and not header.startswith((b"file,window,start_s,", b"table,subject,session,")):
            raise InputError(
                f"{out} holds no predictions, and would be overwritten. Choose another --out."
            )


def run(
    model: Path,
    paths: Sequence[Path],
    out: Path,
    overrides: Mapping[str, Any],
    reference: Path | None = None,
) -> int:
    """Writes the predictions for `paths` to the CSV file `out`, and returns the number of rows.

    Every input is checked before any is worked on.
    """
    reading = {f: value for f, value in overrides.items() if f not in saved_model.CODE_TO_PREDICT}
    predictor = Predictor(saved_model.load(model, overrides), reading, reference)
    sources = [predictor.open(path) for path in paths]
    check_request(sources, out)
    opened = [*sources, *([predictor.reference_input] if reference else [])]
    check_overrides(to_settings(predictor.model.card.config, reading), [s.dataset for s in opened])
    multi_subject = [source for source in sources if len(source.dataset.subjects) > 1]
    if reference and multi_subject:
        raise InputError(
            f"--reference is one person's, but {multi_subject[0].path} holds several. Choose one"
            " with data.subjects."
        )
    if predictor.model.card.simulated:
        logging.warning("This model was trained on simulated data.")
    with progress.stage("Predicting", len(sources), shown=True) as advance:
        table = pd.concat(
            [part for source in sources for part in predictor.tables(source, advance)]
        )
    write_csv(out, [table])
    return len(table)
