"""One line on the terminal that says what is being done, how far it is, and the time left."""

import contextlib
import dataclasses
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

Advance = Callable[[float], None]
_TICK_S, _TICK_IN_A_LOG_S = 0.2, 30
# Until a stage is this far along, or this old, its pace is mostly start-up and compilation.
_SETTLED_SHARE, _SETTLED_S = 0.2, 300
_drawing = threading.Lock()
if hasattr(os, "register_at_fork"):  # a child must not inherit a stream that is being written to
    os.register_at_fork(
        before=_drawing.acquire, after_in_parent=_drawing.release, after_in_child=_drawing.release
    )


_note: dict[str, Any] = {"text": "", "relay": None}


def set_note(text: str) -> None:
    """Shows `text` at the end of the line, until another text or the end of the stage."""
    _note["text"] = text
    if _note["relay"]:
        _note["relay"](text)


def relay_notes(relay: Callable[[str], None]) -> None:
    """For a worker, whose parent has the line."""
    _note["relay"] = relay


@dataclasses.dataclass
class _Stage:
    name: str
    total: float
    before: float  # what an earlier command has done
    began: float = dataclasses.field(default_factory=time.monotonic)
    done: float = 0

    def advance(self, step: float) -> None:
        self.done = min(self.done + step, self.total - self.before)

    def text(self, line: Any) -> str:
        elapsed_s = time.monotonic() - self.began
        if not self.total:
            return f"{self.name}: {line.format_interval(elapsed_s)} gone"
        settled = self.done >= _SETTLED_SHARE * (self.total - self.before) or elapsed_s > _SETTLED_S
        layout = (
            self.name
            + " {percentage:3.0f}%|{bar}| {elapsed} gone"
            + ", {remaining} left" * settled
            + "{postfix}"
        )
        width, position = line.ncols, self.before + self.done
        return line.format_meter(
            position,
            self.total,
            elapsed_s,
            width,
            ascii=line.ascii,
            bar_format=layout,
            initial=self.before,
            postfix=_note["text"],
        )


_stages: list[_Stage] = []
_shows = {"every stage": False}
_terminal_draw: dict[int, Callable[[], None]] = {}  # the drawing function, by process id


def _redraw() -> None:
    """Redraws the line at once, so that a stage shorter than a tick is named too."""
    if draw := _terminal_draw.get(os.getpid()):
        draw()


def show_every_stage() -> None:
    """Makes a terminal show every stage. A log file still gets only those with `shown=True`."""
    _shows["every stage"] = sys.stderr.isatty()


@contextlib.contextmanager
def _line(kept: bool) -> Iterator[None]:
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    columns, rows = shutil.get_terminal_size()  # tqdm shows nothing on one that states no size
    line = tqdm(bar_format="{desc}", leave=kept, ncols=max(columns - 1, 40), nrows=max(rows, 2))
    stop = threading.Event()

    def draw() -> None:
        with _drawing:
            line.set_description_str(_stages[-1].text(line))

    def tick() -> None:
        while not stop.wait(_TICK_S if sys.stderr.isatty() else _TICK_IN_A_LOG_S):
            draw()

    ticker = threading.Thread(target=tick, daemon=True)
    with line, logging_redirect_tqdm():
        draw()
        ticker.start()
        if sys.stderr.isatty():
            _terminal_draw[os.getpid()] = draw
        try:
            yield
        finally:
            _terminal_draw.clear()
            stop.set()
            ticker.join()
            _note["text"] = ""
            draw()


@contextlib.contextmanager
def stage(
    name: str, total: float = 0, done: float = 0, shown: bool | None = None
) -> Iterator[Advance]:
    """Yields a function that moves the stage on. A stage within another takes the line meanwhile.

    If `shown`, its line stays when it ends, and a log file gets it every half minute.
    """
    current, in_main_thread = (
        _Stage(name, total, done),
        threading.current_thread() is threading.main_thread(),
    )
    wants_line = _shows["every stage"] if shown is None else shown and done < total
    if not ((wants_line and not _stages) or (_stages and in_main_thread)):
        yield current.advance
        return
    _stages.append(current)
    _redraw()
    try:
        with contextlib.nullcontext() if _stages[1:] else _line(kept=bool(shown)):
            yield current.advance
    finally:
        with _drawing:
            _stages.remove(current)
        if _stages and not _stages[-1].done:  # the inner stage's time would distort its pace
            _stages[-1].began += time.monotonic() - current.began
