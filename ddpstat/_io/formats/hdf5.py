"""Opening an HDF5 file that may be damaged."""

import os
import subprocess
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import h5py

from ..errors import Refusal, damage_means

DAMAGED = "the HDF5 file is cut short or damaged; copy it again"

# Reads the attributes and the strings below the groups that are named as its arguments. The timer
# counts processor time, so a slow disk cannot trip it.
_TRIAL = """
import signal, sys, h5py

def restart_timer():
    if hasattr(signal, "setitimer"):
        signal.setitimer(signal.ITIMER_PROF, 5)

def touch(name, item):
    restart_timer()
    dict(item.attrs)
    if isinstance(item, h5py.Dataset) and item.dtype.hasobject and item.ndim:
        for start in range(0, min(len(item), 10**7), 10**5):
            restart_timer()
            item[start : start + 10**5]

with h5py.File(sys.stdin.buffer, "r") as file:
    for name in sys.argv[1:]:
        touch(name, file[name])
        if isinstance(file[name], h5py.Group):
            file[name].visititems(touch)
"""


def open_store(file: BinaryIO) -> Any:
    # HDF5's own locks fail on NFS and read-only mounts. A Python file object has none.
    with damage_means(DAMAGED):
        return h5py.File(file, "r")


@contextmanager
def explaining_late_damage(path: str) -> Iterator[None]:
    """Name the file when a matrix that stays on disk proves damaged in the midst of a screen."""
    try:
        yield
    except OSError as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if error.errno is None and frame.f_globals.get("__name__", "").startswith("h5py"):
            raise ValueError(f"{path}: {DAMAGED}") from error
        raise


def try_elsewhere(file: BinaryIO, names: list[str]) -> None:
    """Read these groups' strings in another process: damaged ones can crash or hang HDF5."""
    place = os.lseek(file.fileno(), 0, os.SEEK_CUR)
    try:
        command = [sys.executable, "-c", _TRIAL, *names]
        status = subprocess.run(command, stdin=file, capture_output=True).returncode
    finally:
        os.lseek(file.fileno(), place, os.SEEK_SET)  # The two processes share one position.
    # Status 1 is an ordinary exception, which the real reading meets and explains in its turn.
    if status not in (0, 1):
        raise Refusal(DAMAGED)
