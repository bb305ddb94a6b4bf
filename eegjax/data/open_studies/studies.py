"""What each open study is, whom to credit, and how its download becomes a trial table."""

import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import mne
import pandas as pd

from eegjax.config import DataSettings
from eegjax.data.studies.study_rows import derive
from eegjax.support import InputError, files

_FLICKERS = {1: "rest", 2: "13hz", 3: "21hz", 4: "17hz"}
_STRESS_CHANNELS = """Cz Fz Fp1 F7 F3 FC1 C3 FC5 FT9 T7 CP5 CP1 P3 P7 PO9 O1 Pz Oz O2 PO10 P8 P4 CP2
CP6 T8 FT10 FC6 C4 FC2 F4 F8 Fp2""".split()
# The tar of Windows and macOS is bsdtar.
_UNPACKERS = (("bsdtar", "-xf"), ("unrar", "x", "-o-"), ("unar", "-s"), ("tar", "-xf"))


class OpenStudy(NamedTuple):
    content: str
    megabytes: int
    licence: str
    citation: str
    flags: str  # for `eegjax train`; {0} stands for the folder
    table: Callable[[Path], pd.DataFrame] | None = None  # None if the recordings have triggers
    unconfirmed: str = ""  # a caveat that `eegjax fetch` prints


def _arithmetic(folder: Path) -> pd.DataFrame:
    names = sorted(path.name for path in folder.glob("Subject??_[12].edf"))
    labels = [{"1": "rest", "2": "arithmetic"}[name[10]] for name in names]
    subjects = [f"s{name[7:9]}" for name in names]
    return pd.DataFrame(
        {"file": names, "subject": subjects, "onset": 0, "duration": 60, "label": labels}
    )


def _ssvep(folder: Path) -> pd.DataFrame:
    """Builds the trial table. Trials start 1 s after the cue, once the eyes are on the light."""
    rows = []
    for subject in sorted(folder.glob("subject??")):
        for session, path in enumerate(sorted(subject.glob("*_raw.fif")), 1):
            events = mne.read_events(str(path).replace("_raw.fif", "-eve.fif"), verbose="error")
            place = path.relative_to(folder).as_posix(), subject.name, session
            rows += [
                (*place, trial, sample / 256 + 1, 4, _FLICKERS[code])
                for trial, (sample, _, code) in enumerate(events, 1)
            ]
    return pd.DataFrame(rows, columns="file subject session trial onset duration label".split())


def _unpacked(folder: Path) -> Path:
    """Unpacks Data.rar with an external tool (Python has none); returns the signals' folder."""
    scratch = folder / ".unpacking"
    for tool, *flags in () if any(folder.glob("[!.]*/**/scales.xls")) else _UNPACKERS:
        if shutil.which(tool):
            scratch.mkdir(exist_ok=True)
            command = [tool, *flags, str(folder.absolute() / "Data.rar")]
            process = subprocess.run(
                command, cwd=scratch, capture_output=True, stdin=subprocess.DEVNULL
            )
            if not process.returncode:
                scratch.replace(folder / "unpacked")
                break
            shutil.rmtree(scratch)
    signals = next(folder.glob("[!.]*/**/filtered_data"), None)
    if signals is None or not any(folder.glob("[!.]*/**/scales.xls")):
        raise InputError(
            f"{folder / 'Data.rar'} could not be unpacked. Install bsdtar or unrar, or unpack it"
            f" into {folder / 'unpacked'} yourself, and run the same command again."
        )
    return signals


def _stress(folder: Path) -> pd.DataFrame:
    signals, sheet = _unpacked(folder), next(folder.glob("[!.]*/**/scales.xls"))
    files.write_text(folder / "channels.txt", "\n".join(_STRESS_CHANNELS) + "\n")
    data = DataSettings(
        path=str(signals),
        pattern="{label}_sub_{subject}_trial{repetition}.mat",
        sfreq=128,
        ratings=str(sheet.absolute()),
        target="stress",
        target_kind="rating",
        rename=(("Maths", "Arithmetic"), ("Symmetry", "Mirror_image")),
    )
    rows = [
        {
            "file": (signals / row.file).relative_to(folder).as_posix(),
            "subject": f"s{int(row.subject):02}",
            "label": row.file.partition("_sub_")[0].lower(),
            "repetition": dict(row.cells)["repetition"],
            "stress": "" if row.rating is None else f"{row.rating:g}",
        }
        for row in derive(data).rows
    ]
    return pd.DataFrame(rows).sort_values(["subject", "repetition"], kind="stable")


_PHYSIONET = " Also cite PhysioNet: Goldberger et al. (2000), Circulation 101(23), e215-e220."
OPEN_STUDIES = {
    "arithmetic": OpenStudy(
        "12 people at rest and during mental arithmetic, 19 channels",
        62,
        "ODC-By 1.0",
        "Zyma et al. (2019), Data 4(1), 14." + _PHYSIONET,
        "{0}/trials.csv --split.protocol=subject --split.folds=0",
        _arithmetic,
    ),
    "stress": OpenStudy(
        "40 people in four tasks, with their ratings of stress, 32 channels",
        760,
        "CC BY 4.0",
        "Ghosh et al. (2022), Data in Brief 40, 107772.",
        "{0}/trials.csv --data.sfreq=128 --data.channel_names={0}/channels.txt"
        " --split.protocol=subject",
        _stress,
        "Its address, checksum, licence and layout are as other projects report them.",
    ),
    "ssvep": OpenStudy(
        "6 people at rest or watching one of three flickering lights, 8 channels",
        25,
        "CC0",
        "Kalunga, Chevallier, Barthélemy et al. (2016), Neurocomputing.",
        "{0}/trials.csv",
        _ssvep,
    ),
    "faces": OpenStudy(
        "one person looking at faces and houses, 4 channels",
        9,
        "BSD-3-Clause, copyright 2017 Alexandre Barachant",
        "Barachant's muse-lsl, and NeuroTechX's eeg-notebooks.",
        "{0} --data.pattern=subject{{subject}}/session{{day}}/{{session}}.csv"
        " --data.events=1=house,2=face --data.event_duration_s=0.8 --split.protocol=session",
    ),
    "imagery": OpenStudy(
        "one person imagining movements of the hands and feet, 64 channels",
        16,
        "ODC-By 1.0",
        "Schalk et al. (2004), IEEE Transactions on Biomedical Engineering 51(6), 1034-1043."
        + _PHYSIONET,
        "{0} --data.pattern=S{{subject}}R{{run}}.edf --data.events=T1=left,T2=right"
        " --data.exclude=S001R06.edf,S001R10.edf,S001R14.edf",
    ),
}
