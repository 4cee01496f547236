"""What the process remembers of directories and tables, and when it looks again."""

import collections
import os
import threading
import time
from pathlib import Path
from typing import NamedTuple

from nulldb._errors import DamagedTableError, unreadable
from nulldb._files import read_whole, retrying
from nulldb._format import MAX_BYTES, decode
from nulldb._names import Label, read_label
from nulldb._sharing import how_to_share
from nulldb._table import NullTable

MEMORY_LIMIT = 512 << 20
# A file server may report a directory's old time for a while after a file has arrived.
LISTING_SECONDS = 2.0


class Listing(NamedTuple):
    modified: int
    made: float
    families: dict[str, list[tuple[Label, str]]]
    unlabelled: list[str]


_listings: dict[Path, Listing] = {}
_tables: collections.OrderedDict[Path, tuple[tuple[int, ...], NullTable]]
_tables = collections.OrderedDict()
_lock = threading.Lock()


def _renew_lock() -> None:
    # A forked child lacks the thread that may have held the parent's.
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def listing(directory: Path, fresh: bool) -> Listing:
    try:
        modified, known = retrying(directory.stat).st_mtime_ns, _listings.get(directory)
        recent = known and time.monotonic() - known.made < LISTING_SECONDS
        if known and recent and known.modified == modified and not fresh:
            return known
        names = retrying(lambda: os.listdir(directory))
    except FileNotFoundError:
        raise unreadable(directory, f"the null database {directory} does not exist") from None
    except OSError as error:
        message = f"cannot read the null database {directory}: {error.strerror}"
        raise unreadable(directory, message) from error
    found = Listing(modified, time.monotonic(), {}, [])
    for name in sorted(names):
        if label := read_label(name):
            found.families.setdefault(label.family, []).append((label, name))
        elif not name.startswith(".") and ".h5" in name and not name.endswith(".damaged"):
            found.unlabelled.append(name)
    _listings[directory] = found
    return found


def load(path: Path, fresh: bool = False) -> NullTable:
    """The checked table in a file, whatever its name. Only a file that is gone raises OSError."""
    try:
        status = retrying(path.stat)
        signature = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        with _lock:
            if not fresh and path in _tables and _tables[path][0] == signature:
                _tables.move_to_end(path)
                return _tables[path][1]
        table = NullTable(decode(retrying(lambda: read_whole(path, MAX_BYTES)), path))
    except FileNotFoundError:
        if path.is_symlink():
            raise DamagedTableError(path, "is a link to a file that does not exist") from None
        raise
    except PermissionError as error:
        cause = f"cannot read {path}: {error.strerror}. {how_to_share(path)}"
        raise unreadable(path.parent, cause) from error
    except OSError as error:
        raise unreadable(path.parent, f"cannot read {path}: {error.strerror}") from error
    with _lock:
        _tables[path] = (signature, table)
        _tables.move_to_end(path)
        held = sum(signature[1] for signature, _ in _tables.values())
        while held > MEMORY_LIMIT and len(_tables) > 1:
            held -= _tables.popitem(last=False)[1][0][1]
    return table
