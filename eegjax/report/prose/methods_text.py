"""A paragraph for a paper's methods section, made from a run's config."""

from collections.abc import Iterator
from typing import Any

from eegjax.config import BANK, HELD_OUT_WARMUP, OWN_DATA, LabelsSettings, registry
from eegjax.features.describing import views
from eegjax.features.filtering.bands import band_name
from eegjax.learners.user_code import PASSED_OPTIMIZER
from eegjax.report.prose import searches, verdict
from eegjax.report.prose.citations import Bibliography
from eegjax.report.prose.sentences import held_fixed
from eegjax.support.references import is_reference, without_folder

_Fields = dict[str, Any]
_MODELS = {
    "linear": "a linear model",
    "mlp": "a multilayer perceptron",
    "conv1d": "a one-dimensional convolutional network",
    "dgcnn": "a dynamical graph convolutional network",
    "cont_cnn": "a convolutional network on the electrode grid",
    "capsnet": "a capsule network",
    "mlf_capsnet": "a capsule network with multi-level features",
    "band_capsnet": "a capsule network on band covariances",
    "cnn_rnn": "a convolutional and recurrent network",
    "eegnet": "EEGNet",
    "tsception": "TSception",
    "conformer": "EEG-Conformer",
    "tree": "a decision tree",
    "svm": "a support vector machine",
    "pca_svm": "a support vector machine on principal components",
    "pca_fisher_svm": "a support vector machine on principal components of selected channels",
    "gcforest": "a deep forest",
    "cotrain": "an ensemble of two networks, co-trained on temporal and spectral features",
    "dlm": "a stack of restricted Boltzmann machines with channel selection",
    "semi_dlm": "a semi-supervised stack of restricted Boltzmann machines with channel selection",
    "dbn_fisher_rbm": "a deep belief network with channels selected by Fisher's criterion",
}
_METHODS = {
    "supervised": "the labels as given",
    "jo": "joint optimisation of its parameters and the labels",
    "gce": "the generalised cross-entropy loss",
    "elr": "early-learning regularisation",
    "coteaching": "co-teaching of two networks",
    "dividemix": "DivideMix",
    "mixup": "mixup",
    "dann": "domain-adversarial training",
    "coral": "the Deep CORAL loss",
    **{
        name: f"the partial-label method {name.upper()}"
        for name in "dnpl proden cavl lw cr".split()
    },
    "pico": "the partial-label method PiCO",
}
_TEMPORAL = "its skew, kurtosis, Higuchi dimension and Hjorth parameters"
HELD_OUT = {
    "trial": "within each subject, holding out whole trials",
    "session": "within each subject, holding out whole sessions",
    "subject": "across subjects, holding out whole subjects",
    "block": "within each subject, holding out unbroken stretches of time",
    "stimulus": "within each subject, holding out whole stimuli",
    "published": "within each subject, in the data set's published split",
    "window": "within each subject, with windows shuffled into folds, so that windows of one trial"
    " were both trained and tested on",
}


def _series(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _enabled_phrases(*phrases: tuple[str, Any]) -> list[str]:
    """Fills each phrase with its setting, and leaves out those whose setting is off."""
    return [text.format(value) for text, value in phrases if value]


def _ratings(summary: _Fields) -> Iterator[str]:
    data, (low, high) = summary["config"]["data"], summary["scale"]
    yield f"The target was the {verdict.target_of(summary)} rating, from {low:g} to {high:g}."
    if data["continuous"]:
        lags = _series([f"{lag:g}" for lag in data["lags_s"]])
        yield (
            f"It was averaged over moments of {data['moment_s']:g} s, each of which counted as a"
            f" trial, after a lag that was chosen on training data from {lags} s. The moments of"
            " one trial were held out together, or under a split into blocks with a gap of 20 s."
        )
    if data["threshold"] is not None:
        yield f"For an accuracy, ratings and predictions were cut at {verdict.cut_at(data)}."


def _data(summary: _Fields, works: Bibliography) -> Iterator[str]:
    data, name = summary["config"]["data"], summary["config"]["data"]["name"]
    source = (
        f" of {name.upper().replace('_', '-')}{works.cite(name)}"
        if name not in (*OWN_DATA, "simulated")
        else ""
    )
    subjects = f"{summary['subjects']} subject{'s' * (summary['subjects'] != 1)}"
    version = summary["versions"].get("eegjax", "")
    inputs = f"{len(summary['channels'])} {'features' if name == 'features' else 'channels'}"
    yield (
        f"We analysed {'simulated ' * summary['simulated']}EEG"
        f" ({inputs}) from {subjects}{source} with eegjax {version}."
    )
    if summary["scale"]:
        yield from _ratings(summary)
        return
    cut = data.get("threshold") is not None and verdict.cut_at(data)
    origin = f", from {data['target'] or 'the'} ratings cut at {cut}" * bool(cut)
    yield f"The classes were {_series(summary['classes'])}{origin}."


def _cleaning(data: _Fields, works: Bibliography) -> Iterator[str]:
    low, high = data["bandpass"] or (None, None)
    steps = _enabled_phrases(
        ("notch-filtered at {:g} Hz and its harmonics", data["notch"]),
        ("high-pass filtered at {:g} Hz", low),
        ("low-pass filtered at {:g} Hz", high),
        ("resampled to {:g} Hz", data["resample"]),
        ("re-referenced to the common average", data["average_reference"]),
        ("cleared of eye components by ICA", data["ica"]),
        ("limited to 4-18 Hz, with eye activity regressed out", data.get("remove_artefacts")),
    )
    if steps:
        yield f"With MNE-Python{works.cite('mne')}, the recordings were {_series(steps)}."


def _features(data: _Fields, works: Bibliography) -> Iterator[str]:
    kind = data["features"]
    bands = (
        "a bank of 2 Hz wide and classic bands up to 45 Hz"
        if data["bands"] == BANK
        else f"the bands {_series([band_name(band) for band in data['bands']])}"
    )
    entropy = f"its differential entropy in {bands}"
    described = {
        "raw": "its samples",
        "de": entropy,
        "temporal": _TEMPORAL,
        "temporal+de": f"{_TEMPORAL}, and by {entropy}",
        "covariance": f"its spatial covariances in {bands}, mapped to the tangent space",
    }.get(kind, f"the data set's {kind} features")
    described = f"the function {without_folder(kind)}" if is_reference(kind) else described
    yield (
        "The features had been computed beforehand, with a row for each window."
        if data["name"] == "features"
        else f"Trials were cut into windows of {data['window_s']:g} s, one every"
        f" {data['step_s']:g} s, and each window was described by {described}{works.cite(kind)}."
    )
    if names := data.get("views"):
        yield (
            f"The model also read {_series([views.title_of(name) for name in names])}, each"
            " computed over a trial, and weighed these views by how well they predicted held-out"
            " training trials."
        )
    if data["baseline"] != "none":
        yield f"The mean {data['baseline']} of each trial's baseline was subtracted."
    if data.get("align", "none") != "none":
        yield f"Features were recentred for each {data['align']}, without the use of labels."


def _optimisation(train: _Fields, has_cohort: bool) -> Iterator[str]:
    tuned = ", with the weight decay and last epoch chosen on held-out training trials"
    pretrained = has_cohort and train.get("pretrain") == "cohort"
    names = {"adam": "Adam", "sgd": "stochastic gradient descent"}
    optimiser = names.get(train["optimizer"], f"Optax's {train['optimizer']}")
    rate = f"learning rate {train['learning_rate']:g}, "
    if train["optimizer"].startswith(PASSED_OPTIMIZER):
        optimiser, rate = "the authors' own optimiser", ""
    yield (
        f"It was trained for {'up to ' * bool(train.get('patience'))}{train['epochs']} epochs with"
        f" {optimiser} ({rate}batch size {train['batch_size']})"
        f"{', after pretraining on the other subjects' * pretrained}"
        f"{tuned * bool(train.get('tune'))}."
    )
    if phases := _enabled_phrases(
        ("rose from 0 over the first {:.0%} of the steps", train.get("warmup")),
        ("fell to 0 along a cosine", train.get("schedule") == "cosine"),
        ("dropped tenfold in steps", train.get("schedule") == "step"),
    ):
        yield f"The learning rate {_series(phases)}."
    if train.get("clip"):
        yield f"Gradients were clipped to a global norm of {train['clip']:g}."
    if share := train.get("validation"):
        kept = ", and the epoch that scored best on their given labels was kept"
        yield (
            f"Of the labelled training trials, {share:.0%} were held out for validation"
            f"{kept * (train['keep'] == 'best_validation')}."
        )


def _learner(summary: _Fields, works: Bibliography) -> Iterator[str]:
    config = summary["config"]
    method, model = (without_folder(config[part]["name"]) for part in ("method", "model"))
    name = method if method in registry.PIPELINES else model
    description = f"{_MODELS.get(name, f'the model {name}')}{works.cite(name)}"
    kind = "regressor" if summary["scale"] else "classifier"
    if method == registry.AUTO:
        within = config["split"]["protocol"] != "subject" and config["data"]["features"] != "raw"
        has_cohort = (
            within and summary["subjects"] > 1 and config["method"].get("cohort") is not False
        )
        faults = "wrong, ambiguous and missing labels"
        if summary["scale"]:
            faults = "each rater's offset and spread, the ends of the scale, and gross slips"
        yield (
            f"The {kind} was a ridge regression, fitted in turn with a model of"
            f" {faults}{' and drawn toward a fit to the other subjects' * has_cohort}"
            f"{f', combined with five copies of {description}' * (model != 'linear')}."
        )
        return
    if config["data"].get("views"):
        has_cohort = summary["subjects"] > 1 and config["split"]["protocol"] != "subject"
        cohort_input = ", and the outputs of a linear fit to the other subjects"
        yield (
            "The classifier's input was the first principal components of each trial's views"
            f"{cohort_input * (has_cohort and config['method'].get('cohort') is not False)}."
        )
        if method == "cotrain":
            description = f"two co-trained linear models of alternate bands{works.cite(name)}"
    how = f", trained with {_METHODS.get(method, f'the method {method}')}{works.cite(method)}"
    if summary["scale"]:
        how = ", in five copies that were trained with Huber's loss, each without one inner fold"
    yield f"The {kind} was {description}{how * (name == model)}."
    if name == model and not (model in registry.MODELS and registry.MODELS[model].methods):
        has_cohort = summary["subjects"] > 1 and config["split"]["protocol"] != "subject"
        yield from _optimisation(config["train"], has_cohort)
    if config["method"].get("warmup") == HELD_OUT_WARMUP:
        yield (
            "During the warm-up, the labels of about a tenth of the training windows were held"
            " out. They decided when relabelling started, and whether it did."
        )


def _faults(config: _Fields) -> Iterator[str]:
    labels, unit = config["labels"], config["labels"]["unit"]
    wrong, ambiguous = "replaced by another class", "joined by each other class"
    if config["data"].get("target_kind") == "rating":
        wrong, ambiguous = "moved by at least a quarter of the scale", "widened to a range"
    if labels.get("noise_to") == "instance":
        wrong = "replaced, depending on its EEG, by another class"
    confuses = LabelsSettings(confusion=(matrix := labels.get("confusion", ()))).confuses
    drawn = "drawn in proportion to" if confuses else "then moved in proportion to"
    rows = "whose rows are the true classes in the order above"
    faults = _enabled_phrases(
        (wrong + " with probability {:g}", labels["noise"]),
        (f"{drawn} the matrix {{}}, {rows}", (confuses or labels["noise"]) and matrix),
        (ambiguous + " with probability {:g}", labels["ambiguity"]),
        ("joined by other classes according to their similarity", labels["wheel"]),
        ("hidden in {:.0%} of cases", labels["hidden"]),
    )
    if faults:
        yield f"In training only, the label of each {unit} was {_series(faults)}."
    if rounds := config["active"]["rounds"]:
        yield (
            f"In each of {rounds} rounds of active learning, the labels of the"
            f" {config['active']['batch']} most uncertain trials were revealed."
        )


def _evaluation(summary: _Fields, folds: int) -> Iterator[str]:
    config, split = summary["config"], summary["config"]["split"]
    repeated = f", and repeated with {config['repeats']} seeds" * (config["repeats"] > 1)
    which = " selected" * bool(split["only"])
    yield (
        f"{'The correlation within person' if summary['scale'] else 'Accuracy'} was cross-validated"
        f" in {folds}{which} fold{'s' * (folds != 1)} {HELD_OUT[split['protocol']]}{repeated}."
    )
    if calibration := split.get("calibration"):
        yield f"Of each held-out subject, {calibration} trial(s) per class were trained on."
    if summary["transductive"]:
        use = "took part in fitting the preprocessing"
        use = "were given to the learner" if split.get("transductive") else use
        yield f"Test signals, but not their labels, {use}."
    test = (
        "It was tested against chance by a score test, with the variance"
        if summary["scale"]
        else "Accuracy was tested against chance by shuffling the labels among whole"
        f" {summary['shuffled'] or 'trials'} 1,999 times, with the variance of the shuffled scores"
    )
    yield f"{test} doubled to allow for the dependence among folds."
    if summary["added"] is not None:
        yield (
            "Whether the EEG adds to the design was tested by a score test of the partial"
            f" covariance of outputs and labels, {held_fixed(summary)}, and with errors"
            " clustered by person and by stimulus."
        )


def paragraph(summary: _Fields, folds: int, with_patterns: bool) -> tuple[str, list[str]]:
    """Returns the text, and the references that it cites."""
    works, config = Bibliography(), summary["config"]
    sentences = [
        *_data(summary, works),
        *searches.for_methods(summary, works),
        *_cleaning(config["data"], works),
        *_features(config["data"], works),
        *_learner(summary, works),
        *_faults(config),
        *_evaluation(summary, folds),
    ]
    if with_patterns:
        sentences.append(
            f"Activation patterns{works.cite('patterns')} were the covariance of each channel's log"
            " band power with the model's standardised outputs on held-out trials."
        )
    return " ".join(sentences), sorted(map(str, works.cited))
