"""Made-up EEG: a 1/f background whose band powers vary by subject, trial and class."""

from collections.abc import Sequence

import numpy as np

from eegjax.config import DataSettings, source_fields
from eegjax.data import channels
from eegjax.data.datasets import deap, seed
from eegjax.data.names import chosen_subjects
from eegjax.data.scale import Rating, Scale
from eegjax.data.tables import ratings
from eegjax.data.trials import Dataset, Recording, Segment, Source, Trial

BAND_EDGES = (4, 8, 14, 31, 45)
_BANDS = len(BAND_EDGES) - 1
_FACTORS = 4
# All three are in log amplitude: the change that a class makes at effect 1, and the standard
# deviations between subjects and between trials.
_CLASS_GAIN, _SUBJECT_SPREAD, _TRIAL_SPREAD = 0.5, 0.2, 0.1
_MICROVOLTS = 10.0
_SCALE = Scale(1, 9)


def planted_channels(channels: int, factor: int = 0) -> range:
    """The channels that carry a factor's effect. Each rating of a data set is one factor."""
    return range(factor, channels, _FACTORS)


def balanced_classes(rng: np.random.Generator, trials: int, classes: int) -> np.ndarray:
    """Returns a class for each trial, in random order and as evenly shared as possible."""
    return rng.permutation(np.arange(trials) % classes)


class HeadModel:
    """The EEG generator of one simulated subject, with that subject's band gains."""

    def __init__(self, entropy: Sequence[int], channels: int, sfreq: float, effect: float) -> None:
        self.rng = np.random.default_rng(entropy)
        self.sfreq = sfreq
        self.gains = self.rng.normal(0, _SUBJECT_SPREAD, (channels, _BANDS))
        self.strength = effect * _CLASS_GAIN * self.rng.uniform(0.8, 1.2)

    def _noise(self, gains: np.ndarray, seconds: float) -> np.ndarray:
        samples = round(seconds * self.sfreq)
        hertz = np.fft.rfftfreq(samples, 1 / self.sfreq)
        background = np.where(hertz >= 1, 1 / np.sqrt(hertz.clip(1)), 0)
        background *= _MICROVOLTS / np.sqrt(np.mean(background**2))
        by_band = np.pad(gains, ((0, 0), (1, 1)))[:, np.digitize(hertz, BAND_EDGES)]
        white = np.fft.rfft(self.rng.standard_normal((len(gains), samples)))
        return np.fft.irfft(white * background * np.exp(by_band), samples).astype(np.float32)

    def stretch(self, change: np.ndarray, seconds: float) -> np.ndarray:
        """Returns [channel, time] in µV, with `change` [channel, band] added to log amplitudes."""
        spread = self.rng.normal(0, _TRIAL_SPREAD, self.gains.shape)
        return self._noise(self.gains + spread + change, seconds)

    def trial(self, classes: Sequence[int], seconds: float, baseline_s: float = 0) -> np.ndarray:
        """Returns one trial as [channel, time] in µV: the baseline, then the response.

        `classes` has one class for each factor (see `planted_channels`).
        """
        resting_gains = self.gains + self.rng.normal(0, _TRIAL_SPREAD, self.gains.shape)
        response = resting_gains.copy()
        for factor, label in enumerate(classes):
            # The first four classes raise one band each, and the next four lower it.
            change = self.strength * (-1) ** (label // _BANDS)
            response[planted_channels(len(resting_gains), factor), (label + 1) % _BANDS] += change
        baseline = [self._noise(resting_gains, baseline_s)] if baseline_s else []
        return np.concatenate([*baseline, self._noise(response, seconds)], -1)


def _rated_trial(head: HeadModel, latent_ratings: np.ndarray, seconds: float) -> np.ndarray:
    """Returns a trial [channel, time] whose alpha power grows with the N(0, 1) latent ratings."""
    change = np.zeros_like(head.gains)
    for factor, latent in enumerate(latent_ratings):
        change[planted_channels(len(change), factor), 1] = head.strength * latent / 2
    return np.hstack([head.stretch(0 * change, deap.BASELINE_S), head.stretch(change, seconds)])


def open_dataset(data: DataSettings) -> Dataset:
    """Opens the data set of `data.name=simulated`, whose trials are made when they are read."""
    sizes, scale = data.simulation, _SCALE if data.rated else None
    classes = scale.names if scale else tuple(f"class{number}" for number in range(sizes.classes))
    names = (deap.EEG if sizes.channels <= len(deap.EEG) else seed.CHANNELS)[: sizes.channels]
    rows = channels.positions(names, data.channels or names, "The simulation")
    column = deap.TARGETS.index(ratings.target_of(data, deap.TARGETS)) if scale else 0

    def simulate_trial(
        head: HeadModel, label: int
    ) -> tuple[np.ndarray, tuple[str, ...], Rating | None]:
        if not scale:
            return head.trial([label], sizes.seconds, deap.BASELINE_S), (classes[label],), None
        latent_ratings, errors = head.rng.standard_normal((2, len(deap.TARGETS)))
        rating = float(np.clip(5 + 2 * latent_ratings[column] + errors[column] / 2, 1, 9).round(2))
        return _rated_trial(head, latent_ratings, sizes.seconds), (), (rating, rating)

    def read(subject: str) -> list[Trial]:
        head = HeadModel(
            [int(subject.removeprefix("sim"))], sizes.channels, deap.SFREQ, sizes.effect
        )
        trials = []
        for session in range(1, sizes.sessions + 1):
            for number, label in enumerate(
                balanced_classes(head.rng, sizes.trials, sizes.classes), 1
            ):
                samples, labels, rating = simulate_trial(head, label)
                samples = samples[rows]
                if sizes.white:
                    samples = head.rng.standard_normal(samples.shape, np.float32)
                recording = Recording(f"{subject} trial {number}", samples, deap.SFREQ)
                spans = Segment(recording, deap.BASELINE_S), Segment(recording, 0, deap.BASELINE_S)
                trials.append(Trial(str(session), str(number), labels, *spans, True, rating=rating))
        return trials

    subjects = [f"sim{number:02}" for number in range(1, sizes.subjects + 1)]
    source = Source(details=sizes.model_dump_json() + " rated" * data.rated)
    sources = dict.fromkeys(chosen_subjects(subjects, data.subjects), source)
    ch_names = tuple(names[row] for row in rows)
    of_ratings = source_fields.for_ratings(data) - {"rating_scale"} | {"target"} if scale else ()
    applied = frozenset(("simulation", *source_fields.WINDOWS, *of_ratings))
    return Dataset(classes, ch_names, deap.SFREQ, sources, read, applied=applied, scale=scale)
