"""Caches what was parsed to open a file, within a memory budget, for loading its samples."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

_MOST_BYTES = 1 << 28  # for all files together
_holders: "weakref.WeakSet[ParseCache]" = weakref.WeakSet()
Content = TypeVar("Content")


def _stamp(path: Path) -> tuple[int, ...]:
    stat = path.stat()
    return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns


class ParseCache(Generic[Content]):
    """A callable that returns `content`, or calls `parse` if it did not fit or the file changed."""

    def __init__(
        self, path: Path, content: Content, size: int, parse: Callable[[], Content]
    ) -> None:
        self.path, self.parse, self.size = path, parse, size
        self._content: dict[tuple[int, ...], Content] = {}
        if size + sum(holder.size for holder in _holders) <= _MOST_BYTES:
            self._content[_stamp(path)] = content
            _holders.add(self)

    def __call__(self) -> Content:
        content = self._content.get(_stamp(self.path))
        return self.parse() if content is None else content
