"""Downloads that go on where they stopped. pooch checks each file before it gets its name."""

import csv
import itertools
import logging
import os
import re
import urllib.parse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pooch
import requests

from eegjax.support import InputError

MIRROR = "EEGJAX_MIRROR"
_TIMEOUT_S, _CHUNK, _ATTEMPTS = 60, 1 << 16, 3
_WITH_THE_FILE = (200, 203, 206)  # from the publisher, from a proxy, or in part


class File(NamedTuple):
    study: str
    name: str  # below the study's folder
    checksum: str  # as in sha256:…
    address: str


class _NoFile(requests.RequestException):
    """An answer that counts as a success, but does not hold the file."""


def files_of(study: str) -> list[File]:
    with Path(__file__).with_name("files.csv").open(encoding="utf-8") as listed:
        found = [File(**row) for row in csv.DictReader(listed) if row["study"] == study]
    if mirror := os.environ.get(MIRROR, "").rstrip("/"):
        return [f._replace(address=f"{mirror}/{study}/{urllib.parse.quote(f.name)}") for f in found]
    return found


def _go_on(address: str, partial: Path, reach: Callable[[float], None]) -> None:
    """Asks for what `partial` lacks, and tells `reach` the share of the file that is there."""
    done = partial.stat().st_size if partial.exists() else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={done}-"} if done else {})
    with requests.get(address, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
        if done and response.status_code == requests.codes.range_not_satisfiable:
            return
        response.raise_for_status()
        chunks = response.iter_content(_CHUNK)
        # A busy publisher, or its check for robots, answers 202 or sends nothing.
        if response.status_code not in _WITH_THE_FILE or not (first := next(chunks, b"")):
            raise _NoFile(response=response)
        if not re.match(rf"bytes {done}-", response.headers.get("Content-Range", "")):
            done = 0  # this server sends whole files only
        size = done + int(response.headers.get("Content-Length", 0))
        with partial.open("ab" if done else "wb") as written:
            for chunk in itertools.chain([first], chunks):
                done += written.write(chunk)
                reach(done / size if size >= done else 0)


def fetch_file(file: File, folder: Path, reach: Callable[[float], None]) -> None:
    """Leaves a sound file alone, and never replaces one that differs."""
    path, (algorithm, expected) = folder / file.name, file.checksum.split(":")
    if path.exists():
        if pooch.file_hash(str(path), algorithm) != expected:
            raise InputError(f"{path} is not the published file. Move it away, and fetch again.")
        return
    partial = path.with_name(f".{path.name}.part")

    def download(address: str, target: str, _: Any) -> None:
        for left in reversed(range(_ATTEMPTS)):
            try:
                _go_on(address, partial, reach)
                break
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                if not left:
                    raise
        partial.replace(target)

    pooch.get_logger().setLevel(logging.ERROR)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        pooch.retrieve(file.address, file.checksum, path.name, path.parent, downloader=download)
    except requests.RequestException as error:
        answer = error.response
        cause = "it did not answer" if answer is None else f"{answer.status_code} {answer.reason}"
        if isinstance(error, _NoFile):
            cause = f"it did not answer with the file ({cause})"
        raise InputError(
            f"{file.address} could not be fetched: {cause}. The same command goes on from here, or"
            f" save that file as {path} yourself. Without a network, try `eegjax simulate"
            " --like=lab --out=lab`."
        ) from error
    except ValueError as error:
        raise InputError(
            f"{file.address} does not have the expected checksum, and was discarded. Try again; if"
            " that fails too, the publisher has changed the file."
        ) from error
