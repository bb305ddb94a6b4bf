"""Reading one cell at a time from a large MATLAB 5 struct, which SciPy can only load whole."""

import io
import math
import struct
import zlib
from collections.abc import Generator
from typing import Any, BinaryIO

import scipy

_MATRIX, _COMPRESSED = 14, 15
_CHUNK = 1 << 20


class _Elements:
    """The tagged elements of one top-level variable, inflated as they are read."""

    def __init__(self, file: BinaryIO, order: str, compressed: bool) -> None:
        self.file, self.order = file, order
        self.inflater = zlib.decompressobj() if compressed else None

    def read(self, size: int) -> bytes:
        content = bytearray() if self.inflater else self.file.read(size)
        while self.inflater and len(content) < size and not self.inflater.eof:
            packed = self.inflater.unconsumed_tail or self.file.read(_CHUNK)
            content += (inflated := self.inflater.decompress(packed, size - len(content)))
            if not packed and not inflated:
                break
        if len(content) < size:
            raise EOFError("it ends too early")
        return bytes(content)

    def tag(self) -> tuple[int, int]:
        """Reads the next element's tag: its data type and its size in bytes."""
        kind, size = struct.unpack(f"{self.order}II", self.read(8))
        return kind, size

    def element(self) -> bytes:
        """Reads the next element, and returns its content without tag or padding."""
        raw = self.read(8)
        kind, size = struct.unpack(f"{self.order}II", raw)
        if kind >> 16:  # up to four bytes are packed into the tag itself
            return raw[4 : 4 + (kind >> 16)]
        return self.read(size + -size % 8)[:size]

    def array_header(self) -> tuple[int, str]:
        """Reads an array's header, and returns its number of entries and its name."""
        _, dims, name = self.element(), self.element(), self.element()
        return math.prod(struct.unpack(f"{self.order}{len(dims) // 4}i", dims)), name.decode()


def _variable(file: BinaryIO, order: str, name: str) -> _Elements:
    """Finds the variable `name`, and returns a reader positioned just after its header."""
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        end, elements = file.tell() + size, _Elements(file, order, kind == _COMPRESSED)
        if kind == _COMPRESSED:
            elements.tag()
        if elements.array_header()[1].casefold() == name.casefold():
            return elements
        file.seek(end)
    raise ValueError(f"it has no variable {name}")


def _as_file(header: bytes, order: str, cell: bytes) -> io.BytesIO:
    """A MATLAB file whose one variable, x, is the cell's content."""
    name_offset = 24 + (dims := struct.unpack(f"{order}I", cell[20:24])[0]) + -dims % 8
    name = struct.pack(f"{order}I", 1 << 16 | 1) + b"x\0\0\0"
    tag = struct.pack(f"{order}II", _MATRIX, len(cell))
    return io.BytesIO(b"".join([header, tag, cell[:name_offset], name, cell[name_offset + 8 :]]))


def cells(file: BinaryIO, variable: str, field: str) -> Generator[Any, None, None]:
    """Yields the size of the cell array ``variable.field``, then a loader for each cell in turn."""
    header = file.read(128)
    order = "<" if header[126:] == b"IM" else ">"
    if header[124:126] != struct.pack(f"{order}H", 0x0100):
        raise NotImplementedError
    elements = _variable(file, order, variable)
    (width,) = struct.unpack(f"{order}i", elements.element())
    packed = elements.element()
    fields = [packed[i : i + width].split(b"\0")[0].decode() for i in range(0, len(packed), width)]
    if field not in fields:
        raise ValueError(f"{variable} has no field {field}")
    for _ in range(fields.index(field)):
        elements.element()
    elements.tag()
    count, _ = elements.array_header()
    yield count
    for _ in range(count):
        content = _as_file(header, order, elements.element())
        yield lambda content=content: scipy.io.loadmat(content, simplify_cells=True)["x"]
