"""The sections of a run's report on what carries the effect, and on the quality of the data."""

from collections.abc import Iterator

from eegjax.features.describing import views
from eegjax.features.windows import Windows
from eegjax.report.analysis import effects, evoked
from eegjax.report.drawing import figures, scalp
from eegjax.report.pages.page import Section
from eegjax.report.prose import verdict
from eegjax.runs.storage import results
from eegjax.runs.storage.results import Run
from eegjax.support import listing

_OFTEN = 0.05  # of a channel's trials
_MOST_CLASSES_DRAWN = 9
_HALVES = " Low and high are the halves of each person's ratings."


def view_weights(run: Run, subjects: list[Windows]) -> Iterator[Section]:
    summary = run.summary
    if not (weights := summary["views"]):
        return
    caption = (
        f"{verdict.what_carries_it(summary)} Weights come from how well each view predicts held-out"
        " training trials, and are means over folds. Views that see the same effect share a weight."
    )
    titled = {views.title_of(name).removeprefix("the "): weight for name, weight in weights.items()}
    yield Section("Weights of the views", caption, figures.view_weights(titled))
    evoked_matters = verdict.has_signal(summary) and weights.get("evoked", 0) > 1 / len(weights)
    if evoked_matters and (waveforms := evoked.class_waveforms(subjects)):
        caption = (
            f"The mean of each label's trials, with 95% intervals over {waveforms.unit}, and"
            " without trials that hold a large artefact. These channels were picked because the"
            " classes differ most in them, so the gaps look surer than they are."
        )
        caption += _HALVES * bool(summary["scale"])
        classes = summary["classes"][:_MOST_CLASSES_DRAWN]
        figure = figures.waveforms(waveforms, classes, summary["channels"])
        yield Section("Evoked waveforms", caption, figure)


def band_weights(run: Run, class_effects: effects.Effects | None) -> Iterator[Section]:
    if (bands := results.table(run.workdir, "bands")) is not None:
        by_matrix = bands.groupby("band", sort=False)["weight"].mean()
        weights = by_matrix.groupby(by_matrix.index.str.split(",").str[0], sort=False).sum()
        caption = "How much the model relies on each frequency band, as chosen on training trials."
        caption += " This is for the covariances of single windows." * bool(run.summary["views"])
    elif class_effects:
        energy = (class_effects.patterns**2).sum(axis=1).groupby("band", sort=False).sum()
        weights = energy / max(energy.sum(), 1e-30)
        caption = "Each frequency band's share of the squared activation patterns below."
    else:
        return
    best = listing(weights.nlargest(3).index)
    caption += f" The greatest weights, in order, are at {best}."
    yield Section("Weights of the bands", caption, figures.band_weights(weights))


def effect(run: Run, class_effects: effects.Effects | None) -> Iterator[Section]:
    if class_effects is None:
        yield Section(
            "Activation patterns",
            "There are none to show. They need signals, and a workdir that recorded their spectra:"
            " a data set's stored features have no signals, and earlier releases kept no spectra.",
        )
        return
    caption = (
        "Red marks more power, and blue less, in held-out trials that the model gives to the class."
        " These are patterns and not weights, so they show where the signal differs. Heads are seen"
        " from above with the nose up, and values are means over subjects."
    )
    caption += " Here the class is a higher rating." * bool(run.summary["scale"])
    if not verdict.has_signal(run.summary):
        caption += " This model does not beat chance, so its patterns may be noise."
    patterns, channels, spectra, changes = class_effects
    figure = scalp.patterns(patterns.loc[patterns.index.unique("class")[:_MOST_CLASSES_DRAWN]])
    yield Section("Activation patterns", caption, figure)
    table = patterns.rename_axis(columns="channel").stack().rename("db").reset_index()
    yield Section(
        "Patterns by channel",
        "The change in power, in dB, for one standard deviation of the model's output. Channels"
        " without a standard position are only here.",
        table=table.sort_values("db", key=abs, ascending=False, kind="stable"),
        folded=figure is not None,
    )
    caption = (
        f"The mean spectrum of the trials with each label at {listing(channels)}, where the"
        " patterns are strongest. The lower panel subtracts each session's mean."
    )
    caption += _HALVES * bool(run.summary["scale"])
    yield Section("Class spectra", caption, figures.spectra(spectra, changes))


def quality(run: Run, subjects: list[Windows]) -> Iterator[Section]:
    if not subjects:
        return
    table = effects.quality_of(subjects, run.summary["channels"])
    often_faulty = table[table["any_fault"] >= _OFTEN]
    names = listing((f"{row.channel} of {row.subject}" for row in often_faulty.itertuples()), 8)
    finding = f"Look at {names}." if names else f"No channel is bad in {_OFTEN:.0%} of trials."
    caption = (
        "The percentage of each subject's trials in which a channel is flat, noisy or holds an"
        f" artefact. An empty cell means none. {finding}"
    )
    grid = table.pivot_table("any_fault", "subject", "channel", sort=False)
    yield Section("Data quality", caption, shares=grid)
    caption = "The usual amplitude is in µV, and the other columns are shares of the trials."
    yield Section("Quality by subject and channel", caption, table=table, folded=True)
