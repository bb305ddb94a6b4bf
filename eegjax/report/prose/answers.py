"""The questions that a researcher has of a run, answered in plain words."""

from eegjax.config import LabelsSettings, registry
from eegjax.report.prose import checks, label_changes, verdict
from eegjax.report.prose.kinds import prose_for
from eegjax.report.prose.verdict import Summary
from eegjax.support import listing

_MANY_WRONG = 0.03


def _design(summary: Summary) -> str:
    design_checks = checks.checks(summary)[2:]
    sentences = [
        f"{result.capitalize()}: {listing(names)}."
        for result in (checks.FAILED, checks.NOT_CHECKED, checks.PASSED)
        if (names := [check.check.lower() for check in design_checks if check.result == result])
    ]
    flawed = summary["confounds"] or summary["leaky"] or summary.get("gaps_in_folds")
    return " ".join(
        ["Not as it stands." if flawed else "No check of the design failed.", *sentences]
    )


def _wrong_labels(summary: Summary) -> str:
    noise, injected = summary["estimated_noise"], summary["config"]["labels"]["noise"]
    on_purpose = f" This run made {injected:.0%} of its training labels wrong on purpose."
    if LabelsSettings(confusion=summary["config"]["labels"].get("confusion", ())).confuses:
        injected, on_purpose = True, " This run made labels wrong on purpose, by labels.confusion."
    if noise is None:
        text = "This method does not estimate that, but eegjax audit does."
    elif not verdict.has_signal(summary):
        text = "That cannot be judged by a model that is no better than chance."
    else:
        text = f"About {noise:.0%} of the training labels disagree with the EEG."
    return text + on_purpose * bool(injected)


def _next_step(summary: Summary) -> str:
    config, confounds = summary["config"], summary["confound_details"]
    remedies = [confound["remedy"] for confound in confounds if confound["remedy"]]
    remedies += ["trial"] * summary["leaky"]
    if not summary["complete"]:
        return "Run the same command again, to finish the remaining folds."
    if remedies and remedies[0] != config["split"]["protocol"]:
        return f"Train again with --split.protocol={remedies[0]}, and report that score instead."
    if {"eyes", "muscle"} & {*summary["confounds"]}:
        return "Train again with --data.remove_artefacts=True, and report both scores."
    if summary["confounds"] or summary["leaky"]:
        return "Follow the warnings below, and do not report this score without them."
    if not verdict.has_signal(summary):
        custom_method = config["method"]["name"] != registry.RECOMMENDED
        return (
            "Check the events and labels with eegjax inspect, and the data quality below."
            f"{' Try the default recipe, without --config.' * custom_method}"
        )
    steps, injected = [], config["labels"]["noise"] or config["labels"].get("confusion")
    if (summary["estimated_noise"] or 0) >= _MANY_WRONG and not injected:
        steps.append(
            "Run eegjax audit to see which labels look wrong, and check your notes on them."
        )
    if config["split"]["protocol"] != "subject" and summary["subjects"] > 1:
        steps.append("To learn how it does on a new person, add --split.protocol=subject.")
    return " ".join([*steps, "To keep a model for later use, run eegjax fit."])


def answers(summary: Summary) -> dict[str, str]:
    carried = {"What carries it?": verdict.what_carries_it(summary)} if summary["views"] else {}
    prose = prose_for(summary)
    changes = " ".join(label_changes.sentences(summary))
    by_question = {
        "What does the EEG add?": prose.what_it_adds(),
        "How good is it?": prose.how_good(),
        **({"What did the method do?": changes} if changes else {}),
        **carried,
        "What would chance give?": prose.chance(),
        "Can the design be trusted?": _design(summary),
    }
    if verdict.is_external(summary):
        return by_question
    return by_question | {
        "How many labels look wrong?": _wrong_labels(summary),
        "What next?": _next_step(summary),
    }
