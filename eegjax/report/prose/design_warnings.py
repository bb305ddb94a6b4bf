"""Says in plain sentences what the design check found, and what to do about it."""

from typing import Any

from eegjax.support import listing

_WITHIN_SUBJECT = {
    "recording": "labels follow the recording. Knowing only the file or session",
    "time": "labels follow time. Knowing only when a trial came",
    "stimulus": "labels follow the stimulus, which is on both sides of the split. Knowing only it",
}
_ACROSS_SUBJECTS = {
    "time": "labels follow time, in an order that people share. Knowing only a trial's place in it",
    "stimulus": "labels follow the stimulus, and the learner had other people's labels for it."
    " Knowing only those",
}
_ARTEFACTS = {"eyes": "blinks and eye movements", "muscle": "the muscles"}
_VARY_ORDER = "give each person another order"
_REDESIGN = {
    "recording": "record every class within each recording",
    "time": "mix the order of the classes in time",
    "stimulus": "use several stimuli for each class",
}


def sentence(confound: dict[str, Any], halved: bool = False) -> str:
    """The warning for one of a summary's `confound_details`. `halved` means a median split."""
    note = " (The labels here are each person's lower and higher half.)"
    return _sentence(confound) + note * halved


def _sentence(confound: dict[str, Any]) -> str:
    kind, where = confound["kind"], confound["where"]
    if kind == "window":
        return (
            "CONFOUND: windows of a trial are on both sides of this split. Recognising the trial"
            " alone would score 1.000. Use split.protocol=trial."
        )
    if kind == "duplicate":
        return (
            f"CONFOUND: {len(where)} pair(s) of trials hold the same samples ({listing(where, 3)})."
            f" Copying the twin's label alone scores {confound['accuracy']:.3f} on them. Keep one"
            " of each pair; summary.json lists them all."
        )
    if kind in _ARTEFACTS:
        outcome = "still beats chance" if confound["survives"] else "luck could explain"
        return (
            f"CONFOUND: labels follow {_ARTEFACTS[kind]}, which alone get"
            f" {confound['accuracy']:.3f} of trials right. With their part taken out of its"
            f" outputs, the model gets {confound['without']:.3f}, which {outcome}. To train without"
            " them, pass --data.remove_artefacts=True."
        )
    subjects_note = f"for subject {listing(where)}, " if where else ""
    classes = confound["classes"]
    classes_note = f" This affects only the class {listing(classes)}." if classes else ""
    if confound["remedy"]:
        advice = f"Use split.protocol={confound['remedy']}."
    else:
        scope = " for that class" * bool(classes)
        advice = (
            f"No split avoids it, so this design cannot answer the question{scope}:"
            f" {_VARY_ORDER if confound['across_people'] and kind == 'time' else _REDESIGN[kind]}."
        )
    finding = _ACROSS_SUBJECTS[kind] if confound["across_people"] else _WITHIN_SUBJECT[kind]
    return (
        f"CONFOUND: {subjects_note}{finding}, and no EEG, gets {confound['accuracy']:.3f} of"
        f" trials right (majority class {confound['majority']:.3f}).{classes_note} {advice}"
    )


def warnings_for(summary: dict[str, Any]) -> list[str]:
    """Returns a warning for each confound, and one if the design was never checked."""
    unchecked = "The design of this run has not been checked. Run its train command again to do so."
    return [
        *(sentence(confound, bool(summary["scale"])) for confound in summary["confound_details"]),
        *[unchecked] * (not summary["design_checked"]),
    ]
