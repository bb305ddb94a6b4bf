"""EM for slipped, vague and missing ratings: an interval regression with an outlier mixture.

Each trial has a latent rating z, which is standard normal. Its held-out output o predicts z with
some correlation, the gain. A rater has an offset and a spread, and rates

    offset + spread * z,   with z ~ Normal(gain * o, 1 - gain²).

The rating is known to lie in an interval, which is open beyond an end of the scale. With some rate
it is a slip: an outlier that lands anywhere but near what was meant. As for classes, the gain, the
rate and the predictor are marginalised over a grid. Other people's ratings of the same stimulus
only help to tell slips: no rating is drawn toward them. Ratings are rescaled to run from 0 to 1.
"""

from typing import NamedTuple

import numpy as np

from eegjax.kernels import arrays

Array = arrays.Array
_GAINS = np.array([0.05, 0.2, 0.35, 0.5, 0.6, 0.7, 0.78, 0.85, 0.9, 0.94, 0.97, 0.99], np.float32)
# The first gain stands for EEG that says nothing, which is taken to be as likely as all the rest.
_LOG_GAIN_PRIOR = np.log([len(_GAINS) - 1, *[1] * (len(_GAINS) - 1)], dtype=np.float32)
_RATES = np.array([0.003, 0.02, 0.06, 0.12, 0.2, 0.3, 0.42], np.float32)
_SLIP_PRIOR = 4  # a pseudo-count of ratings without a slip, or slips would explain any wide scatter
# Pseudo-counts: what other people do counts as so many of a person's own ratings.
_N_OFFSET, _N_SPREAD, _N_GAIN, _N_SLIPS = 1, 12, 8, 10
_LEAST_SPREAD, _LEAST_MASS = 0.02, 1e-4
_NEAR = 0.15  # of the scale
_FEWEST_PEERS, _PEER_ROUNDS = 2, 6
OPEN = 10.0  # an edge this far beyond the scale stands for infinity
_TINY = 1e-12


class GivenRatings(NamedTuple):
    """A row per trial."""

    edges: Array  # [trial, 2]: the interval that the rating allows
    # [trial]: P(a slip lands there), divided by the rating's `support`; 0 if there is no rating
    slip_mass: Array
    rater: Array  # [trial]: numbered from 0
    weight: Array  # [trial]: how much of an independent rating it is
    valid: Array  # [trial]: False on padding

    @property
    def labelled(self) -> Array:
        return self.slip_mass > 0

    def per_rater(self, values: Array) -> Array:
        """[trial]: the sum of `values` over the rated trials of each trial's rater."""
        return arrays.segment_sum(values * self.labelled, self.rater, len(values))[self.rater]

    def mean(self, values: Array) -> Array:
        return (values * self.labelled).sum() / self.labelled.sum().clip(1)

    @property
    def midpoints(self) -> Array:
        return self.edges.clip(0, 1).mean(-1)

    @property
    def targets(self) -> Array:
        """[trial, 1]: the ratings, standardised by rater, or zero for none."""
        return initial_state(self, 1, RaterPrior.of()).posterior


class RaterPrior(NamedTuple):
    """The prior of the rating model, from how a cohort rates."""

    offset: Array
    spread: Array
    gain: Array
    slip_rate: Array
    present: Array  # 1, or 0 if there is no cohort

    @classmethod
    def of(cls, row: np.ndarray | None = None) -> "RaterPrior":
        """Reads the [1, field] array in `Cohort.confusion`. None stands for no cohort."""
        return cls(*np.float32(np.zeros(len(cls._fields)) if row is None else row[0]))  # type: ignore[misc]


class RatingState(NamedTuple):
    posterior: Array  # [trial, 1]: the posterior mean of z
    z_variance: Array  # [trial]: the variance of z, if the rating is no slip
    z_mean: Array  # [trial]: the mean of z, if the rating is no slip
    expected: Array  # [trial]: the mean of z, given the outputs alone
    slip: Array  # [trial]: the probability that the rating is a slip
    offset: Array  # [trial]: its rater's
    spread: Array  # [trial]: its rater's
    gains: Array  # [predictor]: its posterior probability times its posterior mean gain


def _by_cohort(without_cohort: Array, with_cohort: Array, cohort: RaterPrior) -> Array:
    """Picks one of the two without a branch, so that it can be traced."""
    return cohort.present * with_cohort + (1 - cohort.present) * without_cohort


def _mass(labels: GivenRatings, centre: Array, error: Array) -> Array:
    """[trial]: the probability of its rating under a normal distribution."""
    low, high = (arrays.normal_cdf((edge - centre) / error) for edge in labels.edges.T)
    return high - low


def _slip_likelihood(labels: GivenRatings, centre: Array, error: Array) -> Array:
    """[gain, predictor, trial]: P(rating | slip), if `centre` was meant.

    A slip near what was meant is mere noise. To count those too would overstate the rate.
    """
    xp, centre = arrays.namespace(centre), centre.clip(0, 1)
    width = xp.sqrt(_NEAR**2 + error**2)
    near = _NEAR / width * xp.exp(-(((labels.midpoints[None, None] - centre) / width) ** 2) / 2)
    inside = arrays.normal_cdf((1 - centre) / width) - arrays.normal_cdf(-centre / width)
    return labels.slip_mass[None, None] * (1 - near) / (1 - _NEAR * (2 * np.pi) ** 0.5 * inside)


def initial_state(labels: GivenRatings, predictors: int, cohort: RaterPrior) -> RatingState:
    """Standardises the ratings by rater, and discounts each by its probability of being a slip."""
    xp, rating = arrays.namespace(*labels), labels.midpoints
    count = labels.per_rater(xp.ones_like(rating))
    prior_offset = _by_cohort(labels.mean(rating), cohort.offset, cohort)
    offset = (labels.per_rater(rating) + _N_OFFSET * prior_offset) / (count + _N_OFFSET)
    squares = (rating - offset) ** 2
    prior_variance = _by_cohort(labels.mean(squares), cohort.spread**2, cohort)
    spread = xp.sqrt((labels.per_rater(squares) + _N_SPREAD * prior_variance) / (count + _N_SPREAD))
    spread, zeros = spread.clip(_LEAST_SPREAD), xp.zeros_like(rating)
    z = labels.labelled * (rating - offset) / spread
    slipped = _RATES[:, None] * labels.slip_mass[None]
    likelihood = (1 - _RATES[:, None]) * _mass(labels, offset, spread)[None] + slipped
    likelihood = xp.where(labels.labelled[None], likelihood, 1)
    weight = arrays.softmax(_log_prior(cohort)[:, 0, 0] + xp.log(likelihood) @ labels.weight)
    slip, gains = weight.astype(np.float32) @ (slipped / likelihood), xp.zeros(predictors, z.dtype)
    return RatingState(((1 - slip) * z)[:, None], zeros, z, zeros, slip, offset, spread, gains)


def _log_prior(cohort: RaterPrior) -> Array:
    """[rate, gain, 1]. A cohort counts as a few trials with its correlation and its slip rate."""
    noise, slips = 1 - _GAINS**2, cohort.slip_rate
    by_gain = -(np.log(noise) + (1 - 2 * _GAINS * cohort.gain + _GAINS**2) / noise) * _N_GAIN / 2
    by_rate = (slips * np.log(_RATES) + (1 - slips) * np.log1p(-_RATES)) * _N_SLIPS
    by_gain = _by_cohort(_LOG_GAIN_PRIOR, by_gain, cohort)
    by_rate = _by_cohort(_SLIP_PRIOR * np.log1p(-_RATES), by_rate, cohort)
    return (by_rate[:, None] + by_gain[None])[..., None]


def _normal_pdf(values: Array) -> Array:
    return arrays.namespace(values).exp(-(values**2) / 2) / np.float32(np.sqrt(2 * np.pi))


def e_step(
    state: RatingState, outputs: Array, labels: GivenRatings, cohort: RaterPrior
) -> RatingState:
    """The posterior of each z and each slip, given [predictor, trial] outputs and fixed raters."""
    xp = arrays.namespace(outputs)
    mean = _GAINS[:, None, None] * outputs.astype(np.float32)[None]  # [gain, predictor, trial]
    noise, rates = np.sqrt(1 - _GAINS**2)[:, None, None], _RATES[:, None, None, None]
    low, high = (
        ((((edge - state.offset) / state.spread)[None, None] - mean) / noise).clip(-10, 10)
        for edge in labels.edges.T
    )
    mass = arrays.normal_cdf(high) - arrays.normal_cdf(low)
    centre = state.offset[None, None] + state.spread[None, None] * mean
    slipped = _slip_likelihood(labels, centre, state.spread[None, None] * noise)
    likelihood = (1 - rates) * mass[None] + rates * slipped[None]
    likelihood = xp.where(labels.labelled[None, None, None], likelihood, 1)
    log_joint = _log_prior(cohort) + xp.log(likelihood) @ labels.weight
    weight = arrays.softmax(log_joint, None).astype(np.float32)

    # The moments of a truncated normal, each times its mass and the probability of no slip.
    factor = (weight[..., None] * (1 - rates) / likelihood).sum(0) * labels.labelled[None, None]
    pdf_low, pdf_high = _normal_pdf(low), _normal_pdf(high)
    first = noise * (pdf_low - pdf_high)
    second = noise**2 * (mass + low * pdf_low - high * pdf_high)
    no_slip, first, second = (
        (factor * moment).sum((0, 1))
        for moment in (mass, mean * mass + first, mean**2 * mass + 2 * mean * first + second)
    )
    gains, no_slip = weight.sum(0).T @ _GAINS, no_slip.clip(0, 1)
    expected, z_mean = gains @ outputs.astype(np.float32), first / (no_slip + 1e-6)
    return state._replace(
        posterior=(first + (1 - no_slip) * expected)[:, None],
        z_variance=(second / (no_slip + 1e-6) - z_mean**2).clip(0),
        z_mean=z_mean,
        expected=expected,
        slip=(1 - no_slip) * labels.labelled,
        gains=gains,
    )


def _m_step(state: RatingState, labels: GivenRatings, cohort: RaterPrior) -> RatingState:
    """Each rater's offset and spread, from the ratings that are no slips."""
    xp, no_slip = arrays.namespace(state.slip), 1 - state.slip
    count, average = labels.per_rater(no_slip), summary(state, labels)
    residuals = state.offset + state.spread * (state.z_mean - state.expected)
    prior = _N_OFFSET * _by_cohort(average.offset, cohort.offset, cohort)
    offset = (labels.per_rater(no_slip * residuals) + prior) / (count + _N_OFFSET)
    squares = (state.offset + state.spread * state.z_mean - offset) ** 2
    squares += state.spread**2 * state.z_variance
    prior = _N_SPREAD * _by_cohort(average.spread, cohort.spread, cohort) ** 2
    spread = xp.sqrt((labels.per_rater(no_slip * squares) + prior) / (count + _N_SPREAD))
    return state._replace(offset=offset, spread=spread.clip(_LEAST_SPREAD))


def update(
    state: RatingState, outputs: Array, labels: GivenRatings, cohort: RaterPrior
) -> RatingState:
    """One round of EM, for [predictor, trial, 1] held-out outputs of mean zero and spread one."""
    state = _m_step(e_step(state, outputs[..., 0], labels, cohort), labels, cohort)
    return e_step(state, outputs[..., 0], labels, cohort)


def fitted(
    outputs: Array, labels: GivenRatings, cohort: RaterPrior, rounds: int = 4
) -> RatingState:
    """The state after `rounds` of EM on fixed [predictor, trial] outputs with a spread of one."""
    state = initial_state(labels, len(outputs), cohort)
    for _ in range(rounds):
        state = update(state, outputs[..., None], labels, cohort)
    return state


def by_peers(labels: GivenRatings, stimulus: np.ndarray) -> tuple[RatingState, np.ndarray]:
    """Predicts each rating by other people's of its [trial] `stimulus`, which is -1 if unknown.

    Returns the state and each rating's support: the ratio of its likelihood with and without those
    peers. This needs NumPy's arrays.
    """
    no_cohort, film = RaterPrior.of(), stimulus + 1
    film_and_rater = np.unique(np.c_[film, labels.rater], axis=0, return_inverse=True)[1].ravel()
    state = initial_state(labels, 1, no_cohort)

    def peer_sum(values: np.ndarray) -> np.ndarray:
        values = values * labels.labelled * (film > 0)
        return np.bincount(film, values)[film] - np.bincount(film_and_rater, values)[film_and_rater]

    has_peers = labels.labelled & (peer_sum(np.ones(len(film))) >= _FEWEST_PEERS)
    judged = labels._replace(slip_mass=labels.slip_mass * has_peers)
    for _ in range(_PEER_ROUNDS * bool(has_peers.any())):
        consensus = peer_sum((1 - state.slip) * state.z_mean) / (peer_sum(1 - state.slip) + 1)
        outputs = has_peers * consensus / np.sqrt(judged.mean(consensus**2) + _TINY)
        state = update(state, outputs[None, :, None], judged, no_cohort)
    error = state.spread * np.sqrt(1 - state.gains.sum() ** 2)
    with_peers = _mass(labels, state.offset + state.spread * state.expected, error)
    support = (with_peers + _LEAST_MASS) / (_mass(labels, state.offset, state.spread) + _LEAST_MASS)
    return state, np.where(has_peers, support, 1)


def summary(state: RatingState, labels: GivenRatings) -> RaterPrior:
    """The average rater, which is the prior for another subject."""
    offset, spread, slip_rate = map(labels.mean, (state.offset, state.spread, state.slip))
    return RaterPrior(offset, spread, state.gains.sum(), slip_rate, 0 * offset + 1)


def readout(state: RatingState, labels: GivenRatings, cohort: RaterPrior, jitter: Array) -> Array:
    """The predictive distribution's offset, spread, and standard deviation per trial and window.

    It is for the one rater, or for someone new if there are several, and leaves slips out. `jitter`
    is the variance of a window's output about its trial's.
    """
    xp, weight = arrays.namespace(state.slip), (1 - state.slip) * labels.labelled * labels.weight
    offset, spread, *_ = summary(state, labels)
    errors = state.offset + state.spread * state.z_mean - offset - spread * state.expected
    squares, n = weight @ (errors**2 + state.spread**2 * state.z_variance), weight.sum()
    n_prior = _N_SPREAD * cohort.present
    variance = (squares + n_prior * cohort.spread**2 * (1 - cohort.gain**2)) / (n + n_prior + _TINY)
    # The offset and the gain come from few trials. So does this variance, as for Student's t.
    variance *= (1 + 2 / n.clip(1)) * (n + n_prior + 1) / (n + n_prior - 2).clip(1)
    return xp.stack([offset, spread, xp.sqrt(variance), xp.sqrt(variance + spread**2 * jitter)])
