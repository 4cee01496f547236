"""The bytes of a file, a gzip file or a pipe. They are measured in blocks before any are kept."""

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, cast

from ddpstat._runtime.machine import usable_memory

from . import limits
from .errors import Refusal

_BLOCK = 1 << 20


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """The file's contents, unpacked as they are read, in a stream that can seek."""
    with ExitStack() as stack:
        try:
            file: BinaryIO = stack.enter_context(open(path, "rb"))
        except OSError as error:
            fix = "its permissions" if isinstance(error, PermissionError) else "the file's name"
            problem = f"cannot read {os.fspath(path)}: {error.strerror}; check {fix}"
            raise type(error)(problem) from None
        if not file.seekable():
            file = _copy(file, stack.enter_context(tempfile.TemporaryFile()))
        if start_of(file, 2) == b"\x1f\x8b":
            file = cast(BinaryIO, stack.enter_context(gzip.GzipFile(fileobj=file, mode="rb")))
        try:
            yield file
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise Refusal("the gzip data is cut short or damaged; copy it again") from None


def start_of(file: BinaryIO, size: int) -> bytes:
    file.seek(0)
    start = file.read(size)
    file.seek(0)
    return start


@contextmanager
def unpacked(file: BinaryIO) -> Iterator[BinaryIO]:
    """The contents for a format that jumps about. Gzip starts again at each step back."""
    if isinstance(file, gzip.GzipFile):
        with tempfile.TemporaryFile() as copy:
            yield _copy(file, copy)
    else:
        yield file


def _copy(file: BinaryIO, copy: BinaryIO) -> BinaryIO:
    while block := file.read(_BLOCK):
        _check_size(file, copy.tell() + len(block))
        copy.write(block)
    copy.seek(0)
    return copy


def _check_size(file: BinaryIO, size: int) -> None:
    """Check the amount that has been read so far."""
    limits.check_unpacked(size, limits.UNPACKED_BYTES)
    if size > limits.GZIP_FREE_BYTES and isinstance(file, gzip.GzipFile):
        packed = os.lseek(file.fileno(), 0, os.SEEK_CUR)
        if size > limits.GZIP_RATIO * packed:
            raise Refusal(
                f"the file unpacks to over {limits.in_units(limits.GZIP_FREE_BYTES)}, and past the "
                f"limit of {limits.GZIP_RATIO} times its packed size; if it is sound, unpack it "
                "first"
            )


def measure_text(file: BinaryIO, most_lines: int, *, kept: bool) -> int:
    """The size of a text, or an error at the first block that passes a limit."""
    if not isinstance(file, gzip.GzipFile):
        limits.check_unpacked(file.seek(0, os.SEEK_END), limits.UNPACKED_BYTES)
    file.seek(0)
    size = lines = unbroken = 0
    usable = usable_memory()
    while block := file.read(_BLOCK):
        size += len(block)
        _check_size(file, size)
        if kept:
            limits.check_memory(2 * size, usable)
        ending = b"\n" if b"\n" in block else b"\r"
        before, found, _ = block.partition(ending)
        unbroken += len(before)
        if unbroken > limits.LINE_BYTES:
            raise limits.too_long(f"line {lines + 1}", limits.LINE_BYTES)
        if found:
            unbroken = len(block) - block.rfind(ending) - 1
            lines += block.count(ending)
        if lines > most_lines:
            raise limits.too_many("lines", most_lines)
    file.seek(0)
    return size


def text_bytes(file: BinaryIO) -> bytes:
    return file.read(measure_text(file, limits.ROWS, kept=True))
