"""Simulated studies and made-up held-out outputs, for `null_grid.py` to give to `eegjax.judge`."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
import scipy

import eegjax

_MOMENT_S, _SFREQ, _PAUSE_MOMENTS, _FEATURES = 4, 8, 1, 20
KNOWLEDGE = (
    "nothing",
    "film",
    "person",
    "time",
    "own drift",
    "all",
    "neighbours",
    "constant",
    "pooled",
)


class Design(NamedTuple):
    """Its repr seeds the simulation, so renaming a field changes every study."""

    people: int
    films: int = 24
    protocol: str = "trial"
    folds: int = 5  # 0 leaves one out
    repeats: int = 1
    fixed_order: bool = False
    named: bool = True  # whether the table names the films; otherwise they have no effect
    table: str = ""  # a file of real people, orders and ratings
    moments: int = 1  # of a dial, in each film
    run: int = 1  # trials in a block; the experimenter then sets the labels, at random


class Style(NamedTuple):
    """How outputs are made. Each study draws one, so that a cell holds them all."""

    noise: float
    link: str  # what turns a latent value into a probability
    drift: str

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Style":
        links, drifts = ["logistic", "probit", "hard"], ["line", "wave", "walk"]
        return cls(rng.choice([0, 0.3, 1]), rng.choice(links), rng.choice(drifts))


def _drift(rng: np.random.Generator, shape: str, length: int) -> np.ndarray:
    time = np.linspace(0, 1, length)
    course = {
        "line": rng.choice([-1, 1]) * time,
        "wave": np.sin(2 * np.pi * (rng.uniform(0.5, 2) * time + rng.random())),
        "walk": rng.normal(size=length).cumsum(),
    }[shape]
    return (course - course.mean()) / (course.std() or 1)


def _slow_noise(rng: np.random.Generator, length: int) -> np.ndarray:
    return scipy.signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=length + 40))[40:]


@functools.cache
def _real(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={"subject": str}).dropna(subset="valence")
    latent = 2 * (table["valence"] - table["valence"].mean()) / table["valence"].std()
    film = latent.groupby(table["stimulus"]).transform("mean")
    person = (latent - film).groupby(table["subject"]).transform("mean")
    parts = {"film": film, "person": person, "feeling": latent - film - person, "session": 1}
    return table[["subject", "trial", "stimulus"]].assign(**parts)


def _trials(design: Design, rng: np.random.Generator, folder: Path | None) -> pd.DataFrame:
    """A row per trial or moment, with the film's, the person's and the felt part of its rating."""
    if design.table:
        assert folder
        table = _real(folder / design.table)
        people = rng.choice(table["subject"].unique(), design.people, replace=False)
        return table[table["subject"].isin(people)].reset_index(drop=True)
    count, moments = design.films * design.repeats, design.moments
    noise = functools.partial(_slow_noise, rng) if moments > 1 else rng.standard_normal
    of_films = 1.2 * design.named * noise(design.films * moments).reshape(design.films, moments)
    orders, parts = [rng.permutation(design.films) for _ in range(design.repeats)], []
    for number in range(design.people):
        film = np.concatenate(orders if design.fixed_order else list(map(rng.permutation, orders)))
        columns = {
            "subject": f"p{number + 1}",
            "session": 1
            + np.arange(count).repeat(moments) // design.films * (design.protocol == "session"),
            "trial": np.arange(1, count + 1).repeat(moments),
            "stimulus": film.repeat(moments),
            "film": of_films[film].ravel() * rng.normal(1, 0.3),  # people follow films unequally
            "person": 0.7 * rng.normal(),
            "feeling": noise(count * moments // design.run).repeat(design.run),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _folds(design: Design, trials: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    if design.protocol in ("subject", "session", "stimulus"):
        group = pd.factorize(trials[design.protocol])[0]
        return group % (design.folds or len(group))

    def of_person(trial: pd.Series) -> np.ndarray:
        place, count = pd.factorize(trial)[0], trial.nunique()
        if design.protocol == "block":
            return place * design.folds // count
        return rng.permutation(count)[place] % (design.folds or count)

    return trials.groupby("subject")["trial"].transform(of_person).to_numpy()


def _pooled(trials: pd.DataFrame, target: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Ridge regression over everyone, on noise with a signature of the person and of the film."""
    x, outputs = rng.normal(size=(len(trials), _FEATURES)), np.zeros(len(trials))
    for column in ("subject", "stimulus"):
        x += rng.choice([0, 1]) * rng.normal(size=x.shape)[pd.factorize(trials[column])[0]]
    for test in (trials["fold"].to_numpy() == fold for fold in trials["fold"].unique()):
        centred, mean = x - x[~test].mean(0), target[~test].mean()
        gram = centred[~test].T @ centred[~test] + np.eye(_FEATURES)
        outputs[test] = mean + centred[test] @ np.linalg.solve(gram, target[~test] @ centred[~test])
    return outputs


def _nearby(trials: pd.DataFrame, target: np.ndarray) -> np.ndarray:
    """The mean of the person's training targets, weighted by their nearness in time."""
    outputs, fold = np.zeros(len(trials)), trials["fold"].to_numpy()
    for rows in trials.groupby("subject").indices.values():
        weights = np.exp(-np.abs(rows[:, None] - rows) / 2) * (fold[rows, None] != fold[rows])
        outputs[rows] = weights @ target[rows] / (weights.sum(-1) + 0.1)
    return outputs


def _with_a_dial(trials: pd.DataFrame, design: Design) -> Any:
    """Recordings whose channel `valence` holds the ratings, and whose EEG is never used."""
    raws, samples = dict[str, Any](), _MOMENT_S * _SFREQ
    for subject, rows in trials.groupby("subject"):
        dial = rows["valence"].to_numpy().reshape(-1, design.moments)
        dial = np.pad(dial, ((0, 0), (0, _PAUSE_MOMENTS)), "edge").ravel().repeat(samples)
        eeg = np.random.default_rng(len(raws)).normal(0, 1e-5, len(dial))
        info = mne.create_info(["Cz", "valence"], _SFREQ, ["eeg", "misc"])
        raws[subject] = mne.io.RawArray(np.array([eeg, dial]), info, verbose=False)
        films = rows["stimulus"].to_numpy()[:: design.moments]
        onsets = np.arange(len(films)) * (design.moments + _PAUSE_MOMENTS) * _MOMENT_S
        raws[subject].set_annotations(mne.Annotations(onsets, design.moments * _MOMENT_S, "film"))
    films = trials["stimulus"].to_numpy()[:: design.moments].astype(str).tolist()
    return eegjax.load(raws, stimuli=films if design.named else None)


def study(
    design: Design,
    target: str,
    knows: str,
    seed: int,
    effect: float = 0.0,
    folder: Path | None = None,
    style: Style | None = None,
) -> tuple[Any, pd.DataFrame, dict[str, Any]]:
    """The arguments `trials`, `predictions` and `config` of `eegjax.judge`.

    `target` is "classes" or "ratings". The outputs hold what they `knows` of the latent rating,
    noise, and `effect` times what the person felt beyond film, habit and time.
    """
    rng = np.random.default_rng([seed, *f"{design} {target} {knows}".encode()])
    trials, style = _trials(design, rng, folder), style or Style.drawn(rng)
    trials["fold"], people = _folds(design, trials, rng), trials.groupby("subject")
    position = people.cumcount().to_numpy()
    # A random walk that a dial and the outputs share is what an effect on a dial looks like.
    shape = "wave" if style.drift == "walk" and design.moments > 1 else style.drift
    trials["time"] = _drift(rng, shape, position.max() + 1)[position] * (
        knows in ("time", "all", "neighbours")
    )
    trials["own drift"] = people["trial"].transform(lambda rows: _drift(rng, shape, len(rows)))
    trials["own drift"] *= knows == "own drift"
    trials["all"] = trials[["film", "person", "time", "own drift"]].sum(axis=1)
    latent = (trials["all"] * (design.run == 1) + trials["feeling"]).to_numpy()
    trials["valence"] = (5 + 1.5 * latent).clip(1, 9).round(2)
    known = trials[knows].to_numpy() if knows in trials else np.zeros(len(trials))
    known = _nearby(trials, latent) if knows == "neighbours" else known
    noise = _slow_noise(rng, len(known)) if design.moments > 1 else rng.normal(size=len(known))
    spread = 1 if effect or knows == "nothing" else style.noise * (knows != "constant")
    outputs = known + spread * noise + effect * trials["feeling"].to_numpy()
    if knows == "pooled":
        outputs = _pooled(trials, latent, rng)
    predictions = trials[["subject", "session", "trial", "fold"]]
    config: dict[str, Any] = {"data.target": "valence"}
    if target == "classes":
        links = {
            "logistic": scipy.special.expit,
            "probit": scipy.special.ndtr,
            "hard": lambda x: 1.0 * (x > 0),
        }
        predictions = predictions.assign(p_high=links[style.link](outputs))
        config["data.threshold"] = 5
    else:
        predictions = predictions.assign(predicted=(5 + 1.5 * outputs).clip(1, 9))
        config["data.target_kind"] = "rating"
    if design.moments == 1:
        columns = ["subject", "session", "trial", "valence", *["stimulus"] * design.named]
        return trials[columns], predictions, config
    moment = trials.groupby(["subject", "trial"]).cumcount() + 1
    names = trials["trial"].astype(str) + "@" + moment.astype(str)
    config |= {"data.continuous": True, "data.lags_s": (0,), "data.moment_s": _MOMENT_S}
    return _with_a_dial(trials, design), predictions.assign(trial=names), config
