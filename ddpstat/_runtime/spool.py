"""An array that is gathered in parts, and moves to a temporary file if it grows large."""

import tempfile
from typing import IO, Any

import numpy as np

from ddpstat._runtime.types import Array

HELD_BYTES = 1 << 27


class Spool:
    def __init__(self, dtype: Any) -> None:
        self._dtype = dtype
        self._parts: list[Array] = [np.empty(0, dtype)]
        self._bytes = 0
        self._file: IO[bytes] | None = None

    def __enter__(self) -> "Spool":
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def add(self, part: Array) -> None:
        self._parts.append(np.ascontiguousarray(part, self._dtype).ravel())
        self._bytes += self._parts[-1].nbytes
        if self._bytes <= HELD_BYTES:
            return
        # Only what is written is mapped. Through a map, a full disk would kill the process.
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            for held in self._parts:
                data = held.data.cast("B")
                while data:
                    data = data[self._file.write(data) :]
        except OSError as error:
            raise OSError(
                error.errno,
                f"the ranks of a large matrix cannot be kept in {tempfile.gettempdir()}:"
                f" {error.strerror}. Set TMPDIR to a directory with room",
            ) from error
        self._parts = []

    def array(self) -> Array:
        """All the parts, in one dimension. It outlives the spool."""
        if self._file is None:
            return np.concatenate(self._parts)
        return np.asarray(np.memmap(self._file, self._dtype, "r"))
