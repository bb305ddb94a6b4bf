"""One model of slipped, vague and missing ratings, as pure functions over a label state.

Each trial has a feeling, which is standard normal. Its held-out output o tells of it with some
correlation, the gain. A person has an offset and a spread, and rates

    offset + spread * feeling,   with feeling ~ Normal(gain * o, 1 - gain²).

The rating is known to lie in an interval, which is open beyond an end of the scale. With some rate
it is a slip, which lands anywhere but near what was meant. As for classes, a grid of gains, rates
and predictors is averaged by how well it explains the given ratings. Other people's ratings of the
same stimulus only help to tell slips: no rating is drawn toward them. Ratings are places on their
scale, from 0 to 1.
"""

from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays

Array = arrays.Array
_GAINS = np.array([0.05, 0.2, 0.35, 0.5, 0.6, 0.7, 0.78, 0.85, 0.9, 0.94, 0.97, 0.99], np.float32)
# The first gain stands for EEG that says nothing, which is taken to be as likely as all the rest.
_LOG_GAIN_PRIOR = np.log([len(_GAINS) - 1, *[1] * (len(_GAINS) - 1)], dtype=np.float32)
_RATES = np.array([0.003, 0.02, 0.06, 0.12, 0.2, 0.3, 0.42], np.float32)
_SLIP_PRIOR = 4  # imagined ratings without a slip. Else slips would explain any wide scatter.
# What other people do counts as so many of a person's own ratings.
_FOR_OFFSET, _FOR_SPREAD, _FOR_GAIN, _FOR_SLIPS = 1, 12, 8, 10
_LEAST_SPREAD, _LEAST_MASS = 0.02, 1e-4
_NEAR = 0.15  # of the scale
_FEWEST_PEERS, _PEER_ROUNDS = 2, 6
OPEN = 10.0  # an edge this far beyond the scale is none
_TINY = 1e-12


class GivenRatings(NamedTuple):
    """A row per trial."""

    edges: Array  # [trial, 2]: the interval that the rating allows
    # [trial]: the chance that a slip lands there, over its `support`; 0 if there is no rating
    share: Array
    rater: Array  # [trial]: numbered from 0
    weight: Array  # [trial]: how much of an independent rating it is
    valid: Array  # [trial]: False on padding

    @property
    def labelled(self) -> Array:
        return self.share > 0

    def per_rater(self, values: Array) -> Array:
        """[trial]: the sum of `values` over the rated trials of each trial's rater."""
        return arrays.segment_sum(values * self.labelled, self.rater, len(values))[self.rater]

    def mean(self, values: Array) -> Array:
        return (values * self.labelled).sum() / self.labelled.sum().clip(1)

    @property
    def middles(self) -> Array:
        return self.edges.clip(0, 1).mean(-1)

    @property
    def shares(self) -> Array:
        """[trial, 1]: the ratings in their raters' own terms, or zero for none."""
        return initial_state(self, 1, RaterPrior.lent()).belief


class RaterPrior(NamedTuple):
    """How a group of people rate, which a cohort lends."""

    offset: Array
    spread: Array
    gain: Array
    slips: Array
    known: Array  # 1, or 0 if there is no such group

    @classmethod
    def lent(cls, row: np.ndarray | None = None) -> "RaterPrior":
        """From the [1, field] array in which a cohort holds them, if there is one."""
        return cls(*np.float32(np.zeros(len(cls._fields)) if row is None else row[0]))  # type: ignore[misc]


class RatingState(NamedTuple):
    belief: Array  # [trial, 1]: the mean of the feeling
    variance: Array  # [trial]: of the feeling, if the rating is no slip
    felt: Array  # [trial]: its mean, likewise
    expected: Array  # [trial]: its mean by the outputs alone
    slip: Array  # [trial]: the probability that the rating is one
    offset: Array  # [trial]: its rater's
    spread: Array  # [trial]: likewise
    trust: Array  # [predictor]: the mean gain that each one's outputs get


def _usual(own: Array, lent: Array, habits: RaterPrior) -> Array:
    return habits.known * lent + (1 - habits.known) * own


def _mass(labels: GivenRatings, centre: Array, error: Array) -> Array:
    """[trial]: the probability of its rating under a normal distribution."""
    low, high = (arrays.normal_cdf((own - centre) / error) for own in labels.edges.T)
    return high - low


def _slipped(labels: GivenRatings, centre: Array, error: Array) -> Array:
    """[gain, predictor, trial]: the chance that a slip gives the rating, if `centre` was meant.

    One that lands near what was meant is mere noise. To count those too would overstate the rate.
    """
    xp, centre = arrays.namespace(centre), centre.clip(0, 1)
    width = xp.sqrt(_NEAR**2 + error**2)
    near = _NEAR / width * xp.exp(-(((labels.middles[None, None] - centre) / width) ** 2) / 2)
    inside = arrays.normal_cdf((1 - centre) / width) - arrays.normal_cdf(-centre / width)
    return labels.share[None, None] * (1 - near) / (1 - _NEAR * (2 * np.pi) ** 0.5 * inside)


def initial_state(labels: GivenRatings, predictors: int, habits: RaterPrior) -> RatingState:
    """Takes the ratings at their word, but for those that are likelier as slips."""
    xp, given = arrays.namespace(*labels), labels.middles
    count = labels.per_rater(xp.ones_like(given))
    usual = _usual(labels.mean(given), habits.offset, habits)
    offset = (labels.per_rater(given) + _FOR_OFFSET * usual) / (count + _FOR_OFFSET)
    squares = (given - offset) ** 2
    usual = _usual(labels.mean(squares), habits.spread**2, habits)
    spread = xp.sqrt((labels.per_rater(squares) + _FOR_SPREAD * usual) / (count + _FOR_SPREAD))
    spread, zeros = spread.clip(_LEAST_SPREAD), xp.zeros_like(given)
    felt = labels.labelled * (given - offset) / spread
    slipped = _RATES[:, None] * labels.share[None]
    chance = (1 - _RATES[:, None]) * _mass(labels, offset, spread)[None] + slipped
    chance = xp.where(labels.labelled[None], chance, 1)
    weight = arrays.softmax(_log_prior(habits)[:, 0, 0] + xp.log(chance) @ labels.weight)
    slip, trust = weight.astype(np.float32) @ (slipped / chance), xp.zeros(predictors, felt.dtype)
    return RatingState(
        ((1 - slip) * felt)[:, None], zeros, felt, zeros, slip, offset, spread, trust
    )


def _log_prior(habits: RaterPrior) -> Array:
    """[rate, gain, 1]. A cohort counts as a few trials with its correlation and its slips."""
    rest = 1 - _GAINS**2
    by_gain = -(np.log(rest) + (1 - 2 * _GAINS * habits.gain + _GAINS**2) / rest) * _FOR_GAIN / 2
    by_rate = (habits.slips * np.log(_RATES) + (1 - habits.slips) * np.log1p(-_RATES)) * _FOR_SLIPS
    by_gain = _usual(_LOG_GAIN_PRIOR, by_gain, habits)
    by_rate = _usual(_SLIP_PRIOR * np.log1p(-_RATES), by_rate, habits)
    return (by_rate[:, None] + by_gain[None])[..., None]


def _density(values: Array) -> Array:
    return arrays.namespace(values).exp(-(values**2) / 2) / np.float32(np.sqrt(2 * np.pi))


def beliefs(
    state: RatingState, outputs: Array, labels: GivenRatings, habits: RaterPrior
) -> RatingState:
    """What the [predictor, trial] outputs and the ratings say of each feeling, for known raters."""
    xp = arrays.namespace(outputs)
    mean = _GAINS[:, None, None] * outputs.astype(np.float32)[None]  # [gain, predictor, trial]
    noise, rates = np.sqrt(1 - _GAINS**2)[:, None, None], _RATES[:, None, None, None]
    low, high = (
        ((((own - state.offset) / state.spread)[None, None] - mean) / noise).clip(-10, 10)
        for own in labels.edges.T
    )
    mass = arrays.normal_cdf(high) - arrays.normal_cdf(low)
    centre = state.offset[None, None] + state.spread[None, None] * mean
    slipped = _slipped(labels, centre, state.spread[None, None] * noise)
    chance = (1 - rates) * mass[None] + rates * slipped[None]
    chance = xp.where(labels.labelled[None, None, None], chance, 1)
    weight = arrays.softmax(_log_prior(habits) + xp.log(chance) @ labels.weight, None).astype(
        np.float32
    )

    # The moments of a truncated normal, each times its mass and the chance of no slip.
    kept = (weight[..., None] * (1 - rates) / chance).sum(0) * labels.labelled[None, None]
    at_low, at_high = _density(low), _density(high)
    first, second = noise * (at_low - at_high), noise**2 * (mass + low * at_low - high * at_high)
    sound, first, second = (
        (kept * own).sum((0, 1))
        for own in (mass, mean * mass + first, mean**2 * mass + 2 * mean * first + second)
    )
    trust, sound = weight.sum(0).T @ _GAINS, sound.clip(0, 1)
    expected, felt = trust @ outputs.astype(np.float32), first / (sound + 1e-6)
    return state._replace(
        belief=(first + (1 - sound) * expected)[:, None],
        variance=(second / (sound + 1e-6) - felt**2).clip(0),
        felt=felt,
        expected=expected,
        slip=(1 - sound) * labels.labelled,
        trust=trust,
    )


def _with_raters(state: RatingState, labels: GivenRatings, habits: RaterPrior) -> RatingState:
    """Each rater's offset and spread, from the ratings that are no slips."""
    xp, sound = arrays.namespace(state.slip), 1 - state.slip
    count, usual = labels.per_rater(sound), lent_by(state, labels)
    rest = state.offset + state.spread * (state.felt - state.expected)
    prior = _FOR_OFFSET * _usual(usual.offset, habits.offset, habits)
    offset = (labels.per_rater(sound * rest) + prior) / (count + _FOR_OFFSET)
    squares = (state.offset + state.spread * state.felt - offset) ** 2
    squares += state.spread**2 * state.variance
    prior = _FOR_SPREAD * _usual(usual.spread, habits.spread, habits) ** 2
    spread = xp.sqrt((labels.per_rater(sound * squares) + prior) / (count + _FOR_SPREAD))
    return state._replace(offset=offset, spread=spread.clip(_LEAST_SPREAD))


def update(
    state: RatingState, outputs: Array, labels: GivenRatings, habits: RaterPrior
) -> RatingState:
    """One round of expectation-maximisation.

    `outputs` are [predictor, trial, 1]: held out, with a mean of zero and a spread of one.
    """
    state = _with_raters(beliefs(state, outputs[..., 0], labels, habits), labels, habits)
    return beliefs(state, outputs[..., 0], labels, habits)


def fitted(
    outputs: Array, labels: GivenRatings, habits: RaterPrior, rounds: int = 4
) -> RatingState:
    """For [predictor, trial] outputs that stay as they are, with a spread of one."""
    state = initial_state(labels, len(outputs), habits)
    for _ in range(rounds):
        state = update(state, outputs[..., None], labels, habits)
    return state


def by_peers(labels: GivenRatings, stimulus: np.ndarray) -> tuple[RatingState, np.ndarray]:
    """Judges each rating by other people's of its `stimulus`, which is -1 where it is not known.

    Also returns its support: by what factor those make it likelier. This needs NumPy's arrays.
    """
    habits, film = RaterPrior.lent(), stimulus + 1
    own = np.unique(np.c_[film, labels.rater], axis=0, return_inverse=True)[1].ravel()
    state = initial_state(labels, 1, habits)

    def of_others(values: np.ndarray) -> np.ndarray:
        values = values * labels.labelled * (film > 0)
        return np.bincount(film, values)[film] - np.bincount(own, values)[own]

    known = labels.labelled & (of_others(np.ones(len(film))) >= _FEWEST_PEERS)
    judged = labels._replace(share=labels.share * known)
    for _ in range(_PEER_ROUNDS * bool(known.any())):
        agreed = of_others((1 - state.slip) * state.felt) / (of_others(1 - state.slip) + 1)
        outputs = known * agreed / np.sqrt(judged.mean(agreed**2) + _TINY)
        state = update(state, outputs[None, :, None], judged, habits)
    error = state.spread * np.sqrt(1 - state.trust.sum() ** 2)
    told = _mass(labels, state.offset + state.spread * state.expected, error)
    support = (told + _LEAST_MASS) / (_mass(labels, state.offset, state.spread) + _LEAST_MASS)
    return state, np.where(known, support, 1)


def lent_by(state: RatingState, labels: GivenRatings) -> RaterPrior:
    offset, spread, slips = map(labels.mean, (state.offset, state.spread, state.slip))
    return RaterPrior(offset, spread, state.trust.sum(), slips, 0 * offset + 1)


def reading(state: RatingState, labels: GivenRatings, habits: RaterPrior, jitter: Array) -> Array:
    """How to read a new output: offset, spread, and the error for a trial and for one window.

    It is for the one rater, or for someone new if there are several. `jitter` is the variance of a
    window's output about its trial's. The error leaves slips out.
    """
    xp, sound = arrays.namespace(state.slip), (1 - state.slip) * labels.labelled * labels.weight
    offset, spread, *_ = lent_by(state, labels)
    errors = state.offset + state.spread * state.felt - offset - spread * state.expected
    squares, count = sound @ (errors**2 + state.spread**2 * state.variance), sound.sum()
    lent = _FOR_SPREAD * habits.known
    variance = (squares + lent * habits.spread**2 * (1 - habits.gain**2)) / (count + lent + _TINY)
    # The offset and the gain come from few trials. So does this variance, as for Student's t.
    variance *= (1 + 2 / count.clip(1)) * (count + lent + 1) / (count + lent - 2).clip(1)
    return xp.stack([offset, spread, xp.sqrt(variance), xp.sqrt(variance + spread**2 * jitter)])
