"""The config fields with their defaults and ranges. The manual's reference is made from them."""

import contextlib
import enum
import json
import operator
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Annotated, Any, Final, Literal, Self

import pydantic
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt

from eegjax.config import registry
from eegjax.config.typed_values import parse_value
from eegjax.support import choices
from eegjax.support.references import is_reference


def _as_tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _as_texts(value: Any) -> Any:
    return tuple(map(_as_text, _as_tuple(value)))


def _as_one_text(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


def _as_rows(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else _as_text(value)


def _as_views(value: Any) -> Any:
    return () if value == "none" else tuple(dict.fromkeys(map(str, _as_tuple(value))))


def _as_pairs(value: Any) -> Any:
    """Lets one entry stand alone, and a name stand for (name, OWN_NAME)."""
    entries = value.items() if isinstance(value, dict) else _as_tuple(value)
    pairs = [_as_tuple(entry) for entry in entries]
    return tuple((*pair, OWN_NAME) if len(pair) == 1 else pair for pair in pairs)


def _or_say(advice: str) -> Any:
    """A validator that gives one piece of advice in place of a complaint per type of a union."""

    def check(value: Any, validate: Any) -> Any:
        with contextlib.suppress(pydantic.ValidationError):
            return validate(value)
        raise ValueError(advice)

    return pydantic.WrapValidator(check)


OWN_NAME: Final = "*"  # as a label in data.events: the event's own name, or its rating
OWN_DATA: Final = ("recordings", "features")  # as `data.name`
SEARCH: Final = "search."  # before the name of a field whose values are searched
MEDIAN: Final = "median"
HELD_OUT_WARMUP: Final = "held_out"
Share = Annotated[float, Field(ge=0, le=1)]
ShareBelowOne = Annotated[float, Field(ge=0, lt=1)]
Count = Annotated[int, Field(ge=0)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_tuple)]
NamesOrPaths = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
Pairs = Annotated[tuple[tuple[str, str], ...], BeforeValidator(_as_pairs)]
Axis = Literal["epoch", "channel", "time"]
Counts = Annotated[tuple[Count, ...], BeforeValidator(_as_tuple)]
Sizes = Annotated[tuple[PositiveInt, ...], BeforeValidator(_as_tuple)]
StoredFeatures = Literal["de_LDS", "de_movingAve", "psd_LDS", "psd_movingAve"]
Features = Literal["raw", "de", "temporal", "temporal+de", "covariance", StoredFeatures]
ViewName = Literal["trial", "rhythms", "filters", "power", "evoked"]
Optimizer = Literal[
    "adam",
    "sgd",
    "adabelief",
    "adadelta",
    "adafactor",
    "adagrad",
    "adamax",
    "adamaxw",
    "adamw",
    "adan",
    "amsgrad",
    "lamb",
    "lars",
    "lion",
    "nadam",
    "nadamw",
    "novograd",
    "radam",
    "rmsprop",
    "yogi",
]
Band = tuple[PositiveFloat, PositiveFloat]
BANK: Final = "bank"
LAGS_S = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0)
CLASSIC_BANDS = ((4, 8), (8, 14), (14, 31), (31, 45))


def _reference_or(value: Any, validate: Any) -> Any:
    return value if is_reference(value) else validate(value)


def _is_reference(name: str) -> str:
    if not is_reference(name):
        raise ValueError("name a function of your own, as in file.py:kappa")
    return name


_OR_REFERENCE = pydantic.WrapValidator(_reference_or), pydantic.PlainSerializer(str)


class SettingsSection(pydantic.BaseModel):
    """A frozen section of the settings, which refuses unknown fields."""

    model_config = pydantic.ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    def replace(self, **changes: Any) -> Self:
        """Returns a copy with the given fields changed. The new values are not validated."""
        return self.model_copy(update=changes)


class SimulationSettings(SettingsSection):
    """The sizes of the made-up data of `data.name=simulated`."""

    subjects: Annotated[int, Field(ge=1, le=1000)] = 2
    """How many subjects there are."""
    sessions: Annotated[int, Field(ge=1, le=10)] = 1
    """How many sessions each subject has."""
    trials: Annotated[int, Field(ge=2, le=1000)] = 40
    """How many trials each session has."""
    seconds: Annotated[int, Field(ge=1, le=600)] = 10
    """How long a trial lasts."""
    channels: Annotated[int, Field(ge=1, le=62)] = 8
    """How many channels there are."""
    classes: Annotated[int, Field(ge=2, le=8)] = 2
    """How many classes there are."""
    effect: Annotated[float, Field(ge=0, le=100)] = 1.0
    """How strongly the classes differ. At 0 they do not."""
    white: bool = False
    """Whether to use white noise in place of anything like EEG."""


class DataSettings(SettingsSection):
    """Where the data is, how trials are found in it, and what a model reads of them."""

    name: Literal[
        "simulated",
        "deap",
        "dreamer",
        "seed",
        "seed_iv",
        "seed_v",
        "faced",
        "amigos",
        "recordings",
        "features",
    ] = "recordings"
    """Which kind of data it is. A download or a table of features is recognised without this."""
    path: Annotated[str | None, BeforeValidator(_as_text)] = None
    """A trial table, a folder of recordings, a download or a prepared TFDS folder. The PATH of a
    command sets it.
    """
    pattern: str | None = None
    """Reads a folder by its file and folder names, as in `{label}_sub_{subject}.mat`. Each name in
    braces becomes a column of the trial table.
    """
    exclude: NamesOrPaths = ()
    """Recordings to leave out, by name or wildcard, as in `p07_day2.edf,*practice*`."""
    target: Annotated[str | None, BeforeValidator(_as_one_text)] = None
    """The column or rating that holds the labels. It is `label` for a table and `valence` for DEAP,
    DREAMER and AMIGOS. FACED has `emotion` and `valence`. As numbers there may be several, as in
    `valence,arousal`.
    """
    target_kind: Literal["class", "rating"] = "class"
    """Whether the target is a class, or a number on a scale."""
    rating_scale: tuple[float, float] | None = None
    """The ends of the rating scale, as in `1-9`. By default, the lowest and highest rating."""
    continuous: bool = False
    """Whether the ratings run through each trial. `data.target` then names a channel, or a column
    of the timed table in `data.ratings`.
    """
    moment_s: PositiveFloat = 4.0
    """How many seconds of a continuously rated trial share one rating."""
    lags_s: Annotated[tuple[float, ...], BeforeValidator(_as_tuple), Field(min_length=1)] = LAGS_S
    """The delays of the rating behind the EEG to choose from, in seconds."""
    threshold: Annotated[
        float | Literal["median"] | None,
        _or_say(f"give a number, or {MEDIAN} for each subject's own"),
    ] = None
    """Cuts ratings into `low` and `high` at this number, or at each subject's own median. DEAP and
    AMIGOS are cut at 5, and DREAMER at 3. Ratings as numbers are cut only to score two classes too.
    """
    threshold_is_high: bool = True
    """Whether a rating that equals the threshold is `high`."""
    threshold_margin: NonNegativeFloat = 0.0
    """Ratings this near the threshold count as ambiguous."""
    events: Pairs = ()
    """The events that start a trial, each with its label, as in `2=calm,3=tense`."""
    event_offset_s: float = 0.0
    """How many seconds after its event a trial starts."""
    event_duration_s: PositiveFloat | None = None
    """How many seconds a trial lasts."""
    event_end: str | None = None
    """The event that ends a trial."""
    event_unit: Literal["s", "ms", "samples"] = "s"
    """The unit of the onsets in BIDS event files that do not keep to seconds."""
    ratings: Annotated[str | None, BeforeValidator(_as_text)] = None
    """A table of labels or ratings to join to the trials, or a folder of such tables."""
    rename: Pairs = ()
    """Replaces words of the ratings or labels, as in `Maths=Arithmetic`. `Age=` leaves out the
    columns of a wide sheet that have that word.
    """
    rating_codes: Pairs = ()
    """The trigger codes that send a rating, as in `901..909` for 1 to 9, or `21=1,22=2`."""
    rating_questions: Pairs = ()
    """The events that ask for the ratings that codes send, as in `800=valence,801=arousal`."""
    stimulus: str | None = None
    """The column that names the film or piece that was shown."""
    task: Names = ()
    """The BIDS tasks to use. By default all are used."""
    stream: str | None = None
    """The name of the EEG stream in an XDF file."""
    subjects: Names = ()
    """The subjects to use, as in `s01,s02`. By default all are used, and `3` also finds `s03`."""
    channels: Names = ()
    """The channels to use. By default these are all the EEG channels that the files share."""
    bad_channels: Literal["estimate", "drop"] = "estimate"
    """Whether a channel that some recordings mark bad is estimated there, or dropped from all."""
    channel_names: NamesOrPaths = ()
    """Names for recordings that have none, in the order stored: a list, or a file of them."""
    variable: str | None = None
    """The array to read where a file has several. `eeg*` reads all that match."""
    axes: Annotated[tuple[Axis, ...], BeforeValidator(_as_tuple)] = ()
    """What the axes of a bare array are, as in `time,channel` or `channel,time,epoch`."""
    encoding: str | None = None
    """The code page of text files that are not in Unicode."""
    sfreq: PositiveFloat | None = None
    """The sampling rate in Hz, for files that do not reveal it."""
    unit: Literal["uV", "mV", "V"] | None = None
    """The unit of the stored numbers, for files that do not reveal it."""
    bandpass: tuple[PositiveFloat | None, PositiveFloat | None] | None = None
    """Filters the recordings to this range in Hz, as in `1-45`. `1-` is a high-pass."""
    notch: PositiveFloat | None = None
    """Removes this mains frequency in Hz, and its harmonics."""
    resample: Annotated[float, Field(ge=1, le=20_000)] | None = None
    """Resamples the recordings to this rate in Hz."""
    average_reference: bool = False
    """Whether to re-reference to the common average."""
    ica: bool = False
    """Whether to remove eye components by ICA."""
    remove_artefacts: bool = False
    """Whether to take out eye and muscle activity, at the cost of all but 4 to 18 Hz."""
    window_s: PositiveFloat = 1.0
    """How many seconds of a trial the model sees at once. `auto` lowers it for shorter trials."""
    step_s: PositiveFloat | None = None
    """The seconds from one window to the next. Networks on raw windows step by an eighth of a
    window, and other models by a whole one.
    """
    bands: Annotated[tuple[Band, ...], Field(min_length=1)] | Literal["bank"] = CLASSIC_BANDS
    """The frequency bands for differential entropy and covariances, as in `8-14,14-31`. `bank` is
    the four default bands, and a 2 Hz band around each whole frequency from 3 to 44 Hz.
    """
    features: Annotated[Features, *_OR_REFERENCE] | None = None
    """What the model reads of each window. Each model has its own default, and the last four are
    stored in the SEED sets.
    """
    views: (
        Annotated[tuple[Annotated[ViewName, *_OR_REFERENCE], ...], BeforeValidator(_as_views)]
        | None
    ) = None
    """What is read of each whole trial, beside its windows' covariances, or `none`.
    `preset=own_data` gives all, or with `data.bands` of your own `trial,filters,power`.
    """
    align: Literal["none", "session", "subject"] = "none"
    """Recentres the features of each session or subject on their own mean, without labels."""
    baseline: Literal["none", "waveform", "feature"] = "none"
    """Subtracts the mean window (`waveform`) or the mean features of a trial's baseline."""
    scaling: Literal["standard", "minmax", "minmax_with_test", "across_channels", "none"] = (
        "standard"
    )
    """How inputs are scaled. `minmax_with_test` also sees test data, as one paper's code does."""
    simulation: SimulationSettings = SimulationSettings()

    @property
    def event_names(self) -> list[str]:
        return [name for name, _ in self.events]

    @property
    def rated(self) -> bool:
        return self.target_kind == "rating"

    @property
    def reads_numbers(self) -> bool:
        return self.rated or self.threshold is not None

    @property
    def target_name(self) -> str:
        on_a_scale = self.name in ("deap", "dreamer", "amigos") or (
            self.rated and self.name not in OWN_DATA
        )
        return self.target or ("valence" if on_a_scale else "label")

    @property
    def targets(self) -> tuple[str, ...]:
        """The names in `target`. The heading of a column of classes may hold a comma."""
        parts = (self.target or "").split(",") if self.rated else [self.target or ""]
        return tuple({name.casefold(): name for name in map(str.strip, parts) if name}.values())

    @pydantic.field_validator("rating_scale")
    @classmethod
    def _rises(cls, ends: Any) -> Any:
        if ends and ends[0] >= ends[1]:
            raise ValueError("give the lowest rating and then the highest, as in 1-9")
        return ends

    @pydantic.field_validator("axes")
    @classmethod
    def _each_once(cls, axes: tuple[str, ...]) -> Any:
        if axes and (len({*axes}) < len(axes) or not {"channel", "time"} <= {*axes}):
            raise ValueError("name channel and time once each, and epoch if there is a third axis")
        return axes

    @pydantic.field_validator("rename", mode="before")
    @classmethod
    def _as_on_the_command_line(cls, pairs: Any) -> Any:
        return parse_value("data.rename", pairs) if isinstance(pairs, str) else pairs

    @pydantic.field_validator("rename")
    @classmethod
    def _says_to_what(cls, pairs: Any) -> Any:
        if any(new in (OWN_NAME, "?") or not old.strip() for old, new in pairs):
            raise ValueError("give each word with its replacement, as in Maths=Arithmetic")
        return pairs

    @pydantic.field_validator("bands", mode="wrap")
    @classmethod
    def _ascending(cls, value: Any, validate: Any) -> Any:
        with contextlib.suppress(pydantic.ValidationError):
            bands = validate(value)
            if bands == BANK or all(low < high for low, high in bands):
                return bands
        raise ValueError(f"give {BANK}, or bands as ((low, high), ...) in Hz, with low below high")

    @pydantic.field_validator("bandpass")
    @classmethod
    def _passes_something(cls, edges: Any) -> Any:
        if edges and None not in edges and edges[0] >= edges[1]:
            raise ValueError("give (low, high) in Hz with low below high; either may be None")
        return edges


class SplitSettings(SettingsSection):
    """How the data is divided into training and test sets."""

    protocol: Literal["trial", "session", "subject", "window", "published", "block", "stimulus"] = (
        "trial"
    )
    """What a fold holds out."""
    folds: Count = 5
    """How many folds there are. 0 leaves out one trial, session or subject at a time."""
    only: Counts = ()
    """The folds to run, counted from 0. By default all are run."""
    calibration: Count = 0
    """How many labelled trials per class of each held-out subject join the training data. For
    ratings, the classes are that subject's lower and higher half.
    """
    transductive: bool = False
    """Whether the test trials join the training data, without their labels."""
    inner_folds: Annotated[int, Field(ge=2)] | None = None
    """How many inner folds a search has. By default `search` has 3, and `train.tune` 2."""

    @pydantic.field_validator("folds")
    @classmethod
    def _leaves_training_data(cls, folds: int) -> int:
        if folds == 1:
            raise ValueError("use 2 or more, or 0 to leave one out")
        return folds


class LabelsSettings(SettingsSection):
    """The faults to inject into the training labels: wrong, ambiguous or hidden ones."""

    noise: ShareBelowOne = 0.0
    """The probability that a label is moved to another class, or a rating far along its scale."""
    noise_to: Literal["any", "next", "instance"] = "any"
    """Whether a wrong label names any other class, or always the next one. With `instance`, a
    trial's EEG decides how likely its label is wrong, and which class it then names.
    """
    confusion: Annotated[
        tuple[tuple[NonNegativeFloat, ...], ...] | str,
        BeforeValidator(_as_rows),
        _or_say("give a table's path, or rows of numbers from 0 up, as in ((8,2),(1,9))"),
    ] = ()
    """How often each true class (row) is given each label (column), or a table of that. If its
    diagonal is 0, it says only where the wrong labels of `labels.noise` go.
    """
    ambiguity: ShareBelowOne = 0.0
    """The probability, q, that each other class joins a label, or that a rating becomes a range."""
    wheel: bool = False
    """Whether classes join a label by how near they are on Russell's wheel instead."""
    angles: tuple[tuple[str, float | None], ...] = ()
    """Places your own classes on that wheel, in degrees, as in `calm=315,tense=135`."""
    always_ambiguous: bool = False
    """Whether a label that is still single gains one random class."""
    hidden: ShareBelowOne = 0.0
    """The share of labels that is removed."""
    drop_unlabelled: bool = False
    """Whether unlabelled windows are kept from the learner."""
    unit: Literal["trial", "window"] = "trial"
    """Whether faults are injected into whole trials, or single windows as in the papers."""

    @property
    def alters(self) -> bool:
        """Whether any label is made wrong or ambiguous."""
        return bool(self.noise or self.confuses or self.ambiguity or self.wheel)

    @property
    def confuses(self) -> bool:
        """Whether `confusion` brings its own rates of wrong labels."""
        rows = () if isinstance(self.confusion, str) else self.confusion
        return any(any(row[number : number + 1]) for number, row in enumerate(rows))


def _one_of(names: Callable[[], Collection[str]]) -> Any:
    """Returns a validator that accepts only these names, and the user's own code."""

    def check(name: str) -> str:
        if name not in names() and not is_reference(name):
            raise ValueError(f"{choices(name, names())} Or name your own, as in file.py:Name.")
        return name

    return pydantic.AfterValidator(check)


class _WithOptions(SettingsSection):
    """A section that also holds the options which only the named class declares."""

    options: tuple[tuple[str, Any], ...] = Field(default=(), exclude=True)

    @pydantic.model_serializer(mode="wrap")
    def _flat(self, dump: Any) -> dict[str, Any]:
        return {**dump(self), **dict(self.options)}


class ModelSettings(_WithOptions):
    """The model. An option that is not set takes the model's own default."""

    name: Annotated[str, _one_of(registry.MODELS.keys)] = "mlp"
    """A built-in model, or your own as `file.py:Class` or `package.module:Class`."""
    width: PositiveInt | None = None
    """How many feature maps or filters a layer has."""
    kernel: PositiveInt | None = None
    """The size of the convolution kernels."""
    routing_iterations: PositiveInt | None = None
    """How many iterations of routing by agreement a capsule network takes."""
    initializer: Literal["keras", "torch"] | None = None
    """Which framework's initial values `capsnet` and `mlf_capsnet` start from."""
    stride: PositiveInt | None = None
    """The stride of MLF-CapsNet's first convolution."""
    bottleneck: bool | None = None
    """Whether MLF-CapsNet has its bottleneck layer."""
    filter_bank: bool | None = None
    """Whether learned band filters replace CapsNet's two convolutions."""
    routing: bool | None = None
    """Whether `band_capsnet` routes. If not, it ends in a dense layer."""
    trees: PositiveInt | None = None
    """How many trees each of gcForest's forests has."""
    hidden: Sizes | None = None
    """The sizes of the MLP's hidden layers."""
    dropout: ShareBelowOne | None = None
    """The share of units that are dropped in training."""


class MethodSettings(_WithOptions):
    """How labels are treated. An option that is not set takes the method's own default."""

    name: Annotated[str, _one_of(registry.method_names)] = "supervised"
    """A built-in method, or your own as `file.py:Class` or `package.module:Class`."""
    alpha: NonNegativeFloat | None = None
    """The weight of the method's first extra term, such as the prior term of `jo`."""
    beta: NonNegativeFloat | None = None
    """The weight of the method's second extra term, such as the entropy term of `jo`."""
    warmup: Annotated[
        Share | Literal["held_out"] | None,
        _or_say(f"give a share of the epochs from 0 to 1, or {HELD_OUT_WARMUP}"),
    ] = None
    """The share of the epochs before `jo` changes labels, or `cavl` and `pico` commit to one. With
    `held_out`, `jo` waits until its network starts to memorise, and beats the labels on held-out
    windows.
    """
    update: Literal["soft", "hard", "sharp"] | None = None
    """How `jo` updates a label: to the mean prediction, its argmax, or a sharpened form of it."""
    prior: Literal["labels", "shrunk", "uniform"] | None = None
    """The class prior in the KL term of `jo`. `shrunk` shrinks the labels' class frequencies toward
    uniform, as far as chance explains the difference.
    """
    pool: bool | None = None
    """Whether label posteriors and pseudo-labels are averaged over the windows of a trial."""
    disambiguate: bool | None = None
    """Whether a partial-label method updates its confidences."""
    kind: Literal["sigmoid", "cross_entropy"] | None = None
    """The loss of `lw`."""
    contrastive: bool | None = None
    """Whether `pico` has its contrastive loss."""
    q: Annotated[float, Field(gt=0, le=1)] | None = None
    """The exponent of `gce`."""
    momentum: ShareBelowOne | None = None
    """The decay of the moving average of predictions that `elr` takes as its targets."""
    rounds: PositiveInt | None = None
    """The most rounds of co-training, or the refits of `jo` without a network."""
    distrust: ShareBelowOne | None = None
    """The share of labels that co-training removes as the noisiest."""
    criterion: Literal["zero_stimulus", "reconstruction"] | None = None
    """How the RBM learners first rank the channels."""
    first_channels: PositiveInt | None = None
    """How many channels the RBM learners' first level keeps."""
    second_channels: PositiveInt | None = None
    """How many channels the RBM learners' second level keeps."""
    depth: PositiveInt | None = None
    """How many RBMs `dlm` and `semi_dlm` stack on each channel at each level."""
    cohort: bool | None = None
    """Whether `auto` and any learner on its views take a cohort prior, which is fitted to the other
    subjects. By default they do.
    """
    doubt: bool | None = None
    """Whether `auto` shrinks its probabilities toward the base rates unless its held-out
    predictions clearly explain the labels. By default it does.
    """
    as_published: bool = False
    """Whether `cr` and `pico` follow Zhang and Etemad's code where it departs from the paper."""
    compare: bool = False
    """Whether the model is also trained on the labels as given, and scored beside the method."""


class TrainSettings(SettingsSection):
    """How a network is trained. A field that is not set takes the model's own default."""

    epochs: PositiveInt | None = None
    """How many passes are made over the training windows."""
    batch_size: PositiveInt | None = None
    """How many windows are in a mini-batch."""
    learning_rate: PositiveFloat | None = None
    """The optimiser's initial step size."""
    optimizer: Optimizer = "adam"
    """The optimiser, by its name in Optax. `sgd` has a momentum of 0.9."""
    weight_decay: NonNegativeFloat | None = None
    """The optimiser's own weight decay if it has one, as `adamw` does, and otherwise the weight of
    an L2 term in the gradient.
    """
    schedule: Literal["constant", "cosine", "step"] = "constant"
    """How the learning rate falls. `cosine` ends at 0. `step` drops tenfold at `train.milestones`,
    by default after a half and three quarters of the steps.
    """
    warmup: ShareBelowOne = 0.0
    """The share of the steps over which the learning rate rises from 0."""
    clip: PositiveFloat | None = None
    """The largest global norm of a gradient."""
    validation: ShareBelowOne = 0.0
    """The share of the labelled training trials that is held out, and scored after each epoch by
    its given labels.
    """
    patience: PositiveInt | None = None
    """Stops after so many epochs without a better validation score, and keeps the best epoch."""
    ema: ShareBelowOne = 0.0
    """The decay per step of an exponential moving average of the weights, used to predict."""
    milestones: Sizes = ()
    """The epochs or steps at which the learning rate drops tenfold."""
    milestone_unit: Literal["epoch", "step"] = "epoch"
    """What `train.milestones` counts."""
    unscheduled: Names = ()
    """The methods that ignore the milestones."""
    tune: bool | None = None
    """Whether the weight decay and the last epoch are chosen on held-out training trials."""
    pretrain: Literal["none", "cohort"] | None = None
    """`cohort` starts from a network that was trained on the other subjects."""
    whiten: bool | None = None
    """Whether the channels of raw windows are decorrelated."""
    crop: bool | None = None
    """Whether each raw window starts at a random sample in training."""
    channel_dropout: ShareBelowOne | None = None
    """The share of channels that are zeroed in training."""
    input_noise: NonNegativeFloat | None = None
    """The standard deviation of noise that is added to the scaled input in training."""
    keep: Literal["last", "lowest_loss", "best_validation"] = "last"
    """The epoch to predict with: the last, or that of the lowest training loss or the best
    validation score.
    """
    keep_weights: bool = False
    """Whether each fold's variables, label state and activations are kept in the workdir."""
    record_test: bool = False
    """Whether the test score is recorded after each epoch, outside the trainer. Nothing may be
    chosen by it.
    """
    precision: Literal["float32", "tf32", "bfloat16"] = "float32"
    """`float32` is full precision on every device. `tf32` lets a GPU's or TPU's matrix units round
    their operands to ten bits or more. `bfloat16` rounds those of the built-in networks' dense
    layers and large convolutions, on any device.
    """
    parallel_folds: PositiveInt | None = None
    """How many folds train at once on each device. By default a CPU takes up to 5 for a light model
    and otherwise 1, and a GPU or TPU takes 1 for a large convolutional network and otherwise
    what its memory holds.
    """
    checkpoint_s: NonNegativeFloat = 60.0
    """The minimum seconds between checkpoints, which are taken when an epoch ends."""


class ActiveSettings(SettingsSection):
    """How active learning asks for hidden labels. It is off while `rounds` is 0."""

    rounds: Count = 0
    """How many rounds of queries there are."""
    batch: PositiveInt = 2
    """How many trials are queried in each round."""
    random_draws: Count = 1
    """How many runs of the random-query baseline are made, for comparison."""
    guided_rounds: Count = 0
    """How many of that baseline's first rounds query by uncertainty too."""


class Origin(enum.Enum):
    """Where a field's value came from."""

    DEFAULT = enum.auto()  # the field's own
    CONFIG = enum.auto()
    OVERRIDE = enum.auto()  # a flag, or a level of a sweep
    LEARNER = enum.auto()  # the learner's default, or a change to suit it
    PRESET = enum.auto()
    DATA = enum.auto()  # a change to suit the data
    STORED = enum.auto()  # the value that an earlier release began this work with


class Settings(SettingsSection):
    """A whole config. These fields stand outside its sections."""

    seed: Count = 0
    """The first seed. A seed sets the split, the injected faults and the first weights."""
    repeats: PositiveInt = 1
    """How many seeds are run."""
    preset: Literal["none", "own_data"] = "none"
    """`own_data` fills the fields that are not set with defaults for small studies."""
    metrics: Annotated[
        tuple[Annotated[str, pydantic.AfterValidator(_is_reference)], ...],
        BeforeValidator(_as_tuple),
    ] = ()
    """Scores of your own, each a function named as in `file.py:kappa`."""
    data: DataSettings = DataSettings()
    split: SplitSettings = SplitSettings()
    labels: LabelsSettings = LabelsSettings()
    model: ModelSettings = ModelSettings()
    method: MethodSettings = MethodSettings()
    train: TrainSettings = TrainSettings()
    active: ActiveSettings = ActiveSettings()

    search: tuple[tuple[str, tuple[Any, ...]], ...] = Field(default=(), exclude=True)

    _origins: dict[str, Origin] = pydantic.PrivateAttr(default={})
    # What each candidate of the search changes. The settings themselves are the first one's.
    _changes: tuple[dict[str, Any], ...] = pydantic.PrivateAttr(default=())

    @pydantic.model_serializer(mode="wrap")
    def _with_search(self, dump: Any, info: pydantic.SerializationInfo) -> dict[str, Any]:
        grid = json.loads(json.dumps(dict(self.search)))  # with lists, as it is stored
        return dump(self) | ({"search": grid} if grid and info.include is None else {})

    def with_candidates(self, changes: Iterable[dict[str, Any]]) -> Self:
        settings = self.model_copy()
        settings._changes = tuple(changes)
        return settings

    @property
    def candidates(self) -> list[Self]:
        """The settings of each candidate of the search. Without one, these settings alone."""
        plain = self.replace(search=()).with_candidates(())
        return [plain.updated(changes, Origin.OVERRIDE) for changes in self._changes] or [self]

    def __eq__(self, other: object) -> bool:
        """Settings with equal values are equal, wherever those came from."""
        return isinstance(other, Settings) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    @property
    def learner(self) -> registry.LearnerEntry:
        return registry.learner(self.model.name, self.method.name)

    def can_read(self, features: str | None) -> bool:
        """Whether the learner accepts `features`. On views, one of `PIPELINES` accepts any."""
        on_views = self.data.views and self.learner.name in registry.PIPELINES
        return bool(on_views) or self.learner.model.reads(features)

    @property
    def uses_cohort(self) -> bool:
        """Whether a subject's model starts from a fit to the other subjects."""
        linear = (self.data.views or self.learner.fits_cohort) and self.data.features != "raw"
        wanted = (linear and self.method.cohort is not False) or self.train.pretrain == "cohort"
        return bool(wanted) and self.split.protocol != "subject"

    def value_of(self, field: str) -> Any:
        section, _, leaf = field.rpartition(".")
        holder = operator.attrgetter(section)(self) if section else self
        return dict(getattr(holder, "options", ())).get(leaf, getattr(holder, leaf, None))

    @property
    def references(self) -> list[str]:
        """The names of the user's own code in these settings."""
        names = [
            name
            for s in self.candidates
            for name in (s.model.name, s.method.name, s.data.features, *(s.data.views or ()))
        ]
        return [n for n in dict.fromkeys([*names, *self.metrics]) if n and is_reference(n)]

    def origin_of(self, field: str) -> Origin:
        return self._origins.get(field, Origin.DEFAULT)

    def fields_from(self, origin: Origin) -> list[str]:
        return [field for field, source in self._origins.items() if source is origin]

    def marked(self, fields: Iterable[str], origin: Origin) -> Self:
        """A copy in which these fields have that origin."""
        settings = self.model_copy()
        settings._origins = self._origins | dict.fromkeys(fields, origin)
        return settings

    def updated(self, changes: Mapping[str, Any], origin: Origin) -> Self:
        """A copy with new values for dotted fields, which are not validated."""
        settings = self.marked(changes, origin)
        for field, value in changes.items():
            settings = _with_value(settings, field.split("."), value)
        return settings


def _with_value(section: Any, path: list[str], value: Any) -> Any:
    name, *subpath = path
    return section.replace(
        **{name: _with_value(getattr(section, name), subpath, value) if subpath else value}
    )
