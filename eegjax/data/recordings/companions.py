"""The other files that belong to a recording, in whatever letter case they were saved."""

import re
import unicodedata
from pathlib import Path

from eegjax.data.reading import reading
from eegjax.support import InputError

_HEADERS = {
    **dict.fromkeys((".eeg", ".vmrk"), (".vhdr",)),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
    **dict.fromkeys((".dap", ".rs3"), (".dat",)),
}
_NEURACLE = ("data.bdf", "evt.bdf")
_LATER_PART = re.compile(
    r"(?P<mne>-\d+)(?=\.fif(\.gz)?$)|(?<=_split-)\d+(?=_\w+\.fif)", re.IGNORECASE
)
_PLACEHOLDERS = (b"version https://git-lfs", b"/annex/objects/", b"../.git/annex", b"../../")


def folded(name: str) -> str:
    """Normalises a file name so that case and Unicode form do not count in comparisons."""
    return unicodedata.normalize("NFC", name).casefold()


def beside(path: Path, name: str) -> Path | None:
    """Returns the file called `name`, in any letter case, in the folder of `path`, or None."""
    if (exact := path.parent / name).is_file():
        return exact
    return next(
        (
            sibling
            for sibling in sorted(path.parent.iterdir())
            if folded(sibling.name) == folded(name)
        ),
        None,
    )


def header_of(path: Path) -> Path:
    """The file to open, if `path` is another part of the same recording."""
    headers = (beside(path, path.stem + suffix) for suffix in _HEADERS.get(path.suffix.lower(), ()))
    signal = beside(path, _NEURACLE[0]) if folded(path.name) == _NEURACLE[1] else None
    return next(filter(None, headers), signal or path)


def annotation_file(path: Path) -> Path | None:
    """The file in which Neuracle keeps the events of `path`, if there is one."""
    return beside(path, _NEURACLE[1]) if folded(path.name) == _NEURACLE[0] else None


def first_part(path: Path) -> Path:
    """Returns the first part of the split FIF recording that `path` is in, or else `path`.

    A name such as x-1.fif is only a hint, so the first part must also list `path`.
    """
    import mne

    name = _LATER_PART.sub(lambda part: "" if part["mne"] else "1".zfill(len(part[0])), path.name)
    if name == path.name or not (first := beside(path, name)):
        return path
    try:
        with reading(first):
            parts = mne.io.read_raw_fif(first, on_split_missing="ignore").filenames
    except InputError:  # epochs, whose parts MNE does not list
        return first if re.search(r"epo(-\d+)?\.fif", path.name.lower()) else path
    return first if path.resolve() in [Path(filename).resolve() for filename in parts] else path


def event_files(path: Path) -> list[Path]:
    """MNE's events file for `path`: x-eve.fif, x_raw-eve.fif and the like for x_raw.fif."""
    stem = Path(path.name.removesuffix(".gz")).stem
    stems = dict.fromkeys([stem, re.sub(r"[-_](raw|eeg)$", "", stem, flags=re.IGNORECASE)])
    candidates = (beside(path, f"{base}{separator}eve.fif") for base in stems for separator in "-_")
    return [file for file in candidates if file][:1]


def inside(folder: Path) -> tuple[Path, ...]:
    """The files of a recording that is a folder."""
    return tuple(sorted(file for file in folder.rglob("[!.]*") if file.is_file()))


def check_downloaded(path: Path) -> None:
    """Refuses the link or pointer that DataLad or Git LFS leaves in place of a file."""
    small = path.is_file() and path.stat().st_size < 1000
    if (path.is_symlink() and not path.exists()) or (
        small and path.read_bytes().startswith(_PLACEHOLDERS)
    ):
        raise InputError(
            f"{path} has not been downloaded: it only points to its content. Run `datalad get`"
            " or `git lfs pull` in the data set."
        )
