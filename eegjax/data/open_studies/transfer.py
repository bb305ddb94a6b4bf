"""Resumable downloads. pooch verifies a file's checksum before it gets its final name."""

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
_CONTENT_STATUSES = (200, 203, 206)  # from the publisher, from a proxy, or in part


class File(NamedTuple):
    study: str
    name: str  # below the study's folder
    checksum: str  # as in sha256:…
    address: str


class _NoFile(requests.RequestException):
    """A response with a success status that does not hold the file."""


def files_of(study: str) -> list[File]:
    """Returns the study's files in files.csv, at the address of $EEGJAX_MIRROR if that is set."""
    with Path(__file__).with_name("files.csv").open(encoding="utf-8") as listed:
        study_files = [File(**row) for row in csv.DictReader(listed) if row["study"] == study]
    if mirror := os.environ.get(MIRROR, "").rstrip("/"):
        return [
            f._replace(address=f"{mirror}/{study}/{urllib.parse.quote(f.name)}")
            for f in study_files
        ]
    return study_files


def _resume(address: str, partial: Path, on_progress: Callable[[float], None]) -> None:
    """Downloads the rest of `partial` by a range request, reporting the fraction received."""
    received = partial.stat().st_size if partial.exists() else 0
    headers = {"Accept-Encoding": "identity"} | (
        {"Range": f"bytes={received}-"} if received else {}
    )
    with requests.get(address, headers=headers, stream=True, timeout=_TIMEOUT_S) as response:
        if received and response.status_code == requests.codes.range_not_satisfiable:
            return
        response.raise_for_status()
        chunks = response.iter_content(_CHUNK)
        # A busy publisher, or its check for robots, answers 202 or sends nothing.
        if response.status_code not in _CONTENT_STATUSES or not (first := next(chunks, b"")):
            raise _NoFile(response=response)
        if not re.match(rf"bytes {received}-", response.headers.get("Content-Range", "")):
            received = 0  # this server sends whole files only
        size = received + int(response.headers.get("Content-Length", 0))
        with partial.open("ab" if received else "wb") as written:
            for chunk in itertools.chain([first], chunks):
                received += written.write(chunk)
                on_progress(received / size if size >= received else 0)


def fetch_file(file: File, folder: Path, on_progress: Callable[[float], None]) -> None:
    """Downloads `file` into `folder`, calling `on_progress` with the fraction received.

    An existing file is never replaced: a wrong checksum raises an InputError.
    """
    path, (algorithm, expected) = folder / file.name, file.checksum.split(":")
    if path.exists():
        if pooch.file_hash(str(path), algorithm) != expected:
            raise InputError(f"{path} is not the published file. Move it away, and fetch again.")
        return
    partial = path.with_name(f".{path.name}.part")

    def download(address: str, target: str, _: Any) -> None:
        for retries_left in reversed(range(_ATTEMPTS)):
            try:
                _resume(address, partial, on_progress)
                break
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                if not retries_left:
                    raise
        partial.replace(target)

    pooch.get_logger().setLevel(logging.ERROR)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        pooch.retrieve(file.address, file.checksum, path.name, path.parent, downloader=download)
    except requests.RequestException as error:
        response = error.response
        cause = (
            "it did not answer" if response is None else f"{response.status_code} {response.reason}"
        )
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
