"""The library's entry points: `load` takes in trials, and `run` and `judge` give a verdict."""

import dataclasses
import functools
import html
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eegjax.api.opening import Opener
from eegjax.api.workflows import inspect, train
from eegjax.api.workflows import judge as judging
from eegjax.config import DataSettings, Settings, to_settings
from eegjax.data import catalog
from eegjax.data.studies import from_memory
from eegjax.data.trials import Dataset
from eegjax.learners.user_code import UserCode
from eegjax.report.prose.judgement import judgement_of
from eegjax.report.terminal import verdict_of
from eegjax.runs.storage.results import Run
from eegjax.support import InputError


@dataclasses.dataclass(frozen=True)
class Trials:
    """What `load` returns. Pass it to `run`, or print it to see how it was understood."""

    _name: str
    _open: Callable[[DataSettings], Dataset] = dataclasses.field(repr=False)
    _inspect_settings: DataSettings = dataclasses.field(
        default=DataSettings(features="de"), repr=False
    )

    def __str__(self) -> str:
        return inspect.describe(self._open(self._inspect_settings), self._name)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


class Results(Run):
    """What `run` and `judge` return. Printed, or in a notebook, it shows the verdict."""

    def __str__(self) -> str:
        return (judgement_of if "planned" in self.summary else verdict_of)(self)

    def _repr_html_(self) -> str:
        from eegjax.report.pages.notebook import as_html  # imports Matplotlib

        return as_html(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


def load(
    source: Any,
    labels: Any = None,
    *,
    subjects: Sequence[Any] | None = None,
    sessions: Sequence[Any] | None = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    stimuli: Sequence[Any] | None = None,
) -> Trials:
    """Turns MNE objects, arrays or a path into trials that `run` accepts.

    Args:
        source: an `mne.Epochs` (the time before zero is the baseline); an `mne.Raw` whose
            annotations mark the trials; arrays as (trial, channel, time) in µV; a dict of any of
            these by subject; a MOABB data set, or what a paradigm's `get_data` returns; or any path
            that `data.path` takes. The metadata of epochs give their subject, session and stimulus.
        labels: one per trial, in place of event names: a label, a list of candidates, or None.
            As ratings, a number or the ends of a range. A DataFrame has a column per `data.target`.
            This and the other names of trials may also be the name of a column of the metadata.
        subjects: the subject of each trial.
        sessions: the session of each trial.
        sfreq: the sampling rate of arrays, in Hz.
        ch_names: the channel names of arrays.
        stimuli: the film or task of each trial, which the no-EEG baseline then uses.

    Returns:
        The trials, for `run` or `judge`. Print them to see how they were understood.
    """
    if isinstance(source, str | Path):
        path = Path(source).expanduser()
        located = catalog.settings_for(path, DataSettings()) or DataSettings(path=str(path))
        if any(
            argument is not None
            for argument in (labels, subjects, sessions, stimuli, sfreq, ch_names)
        ):
            raise InputError("A path brings its own labels and names; pass it alone.")
        location = {"name": located.name, "path": located.path}
        return Trials(located.name, lambda data: catalog.open_dataset(data.replace(**location)))
    trials = from_memory.trials_in(source, sfreq, ch_names)
    columns = {"label": labels, "subject": subjects, "session": sessions, "stimulus": stimuli}
    for field, values in columns.items():
        trials = from_memory.with_values(trials, field, values)
    first_label = trials[0].label
    inspect_settings = DataSettings(
        features="de", target=next(iter(first_label)) if isinstance(first_label, dict) else None
    )
    opener = functools.partial(from_memory.open_dataset, trials)
    return Trials("recordings", opener, inspect_settings)


def settings_and_opener(config: Any, data: Trials | None) -> tuple[Settings, Opener]:
    """The settings of a config, and what opens its data or else the `data` from `load`."""
    if not isinstance(data, Trials | None):
        raise InputError(f"data is a {type(data).__name__}; pass it through eegjax.load first.")
    settings = to_settings(config, {"data.name": data._name, "data.path": None} if data else {})
    return settings, data._open if data else catalog.open_dataset


def run(
    config: Any,
    workdir: str | Path,
    *,
    data: Trials | None = None,
    model: Any = None,
    method: Any = None,
    progress: bool = True,
    optimizer: Any = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
) -> Run:
    """Cross-validates like `eegjax train`, resuming whatever is in `workdir`.

    Args:
        config: from `get_config`, a nested dict of fields, or a config's name or path.
        workdir: where the results go.
        data: from `load`, in place of the config's `data.name` and `data.path`.
        model: an instance of your own Flax module, Linen or NNX. It gets the input and the
            training defaults of the config's `model.name`.
        method: an instance of your own `eegjax.Method`.
        progress: whether to show a progress bar.
        optimizer: any Optax transformation, in place of `train.optimizer`, its rate and its decay.
        callback: called with each row of history.csv, as a dict, when its epoch ends.

    Returns:
        An object with `summary` (a dict), `results` and `subjects` (DataFrames), `workdir`, and
        the method `network`.
    """
    settings, opener = settings_and_opener(config, data)
    user_code = UserCode(model, method, optimizer, callback)
    settings, root = user_code.named_in(settings), Path(workdir).expanduser()
    return Results(**vars(train.run(settings, root, opener, progress, user_code=user_code)))


def judge(
    trials: Any,
    predictions: Any = None,
    *,
    config: Mapping[str, Any] | None = None,
    workdir: str | Path | None = None,
) -> Run:
    """Gives the verdict on another tool's held-out predictions, like `eegjax judge`.

    Args:
        trials: a trial table as a DataFrame or a path, any other `data.path`, or from `load`.
        predictions: a DataFrame or a path, with the columns subject, trial, fold, and predicted or
            p_CLASS for each class. Without them, the design alone is checked.
        config: fields such as ``{"data.target": "valence", "data.threshold": 5}``.
        workdir: where to write summary.json and report.html, if anywhere.

    Returns:
        An object like `run`'s. Without predictions, its `results` and `subjects` have no rows.
    """

    def as_table(argument: Any, name: str) -> Any:
        if not isinstance(argument, str | Path | pd.DataFrame):
            raise InputError(f"{name} is a {type(argument).__name__}. Give a DataFrame or a path.")
        return argument if isinstance(argument, pd.DataFrame) else Path(argument).expanduser()

    overrides = {"data.path": trials} if isinstance(trials, str | Path) else {}
    settings = to_settings(config or {}, overrides)
    source = (
        trials._open(settings.data) if isinstance(trials, Trials) else as_table(trials, "trials")
    )
    prediction_table = None if predictions is None else as_table(predictions, "predictions")
    root = Path(workdir).expanduser() if workdir else None
    return Results(**vars(judging.run(source, prediction_table, settings, root)))
