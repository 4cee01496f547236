"""New files and folders are shared as the folder that holds them is, whatever the umask."""

import contextlib
import os
import shlex
import stat
from pathlib import Path

_GROUP_READS = stat.S_IRGRP | stat.S_IXGRP
_OTHERS_READ = stat.S_IROTH | stat.S_IXOTH


def make_folder(path: Path) -> None:
    """Make the folder and any missing parents. A folder that is already there stays as it is."""
    if path.is_dir():
        return
    if not path.parent.exists() and path.parent != path:
        make_folder(path.parent)
    try:
        path.mkdir()
    except FileExistsError:
        if path.is_dir():
            return
        raise
    parent = path.parent.stat()
    if _is_a_groups(parent.st_mode):
        _widen(path, parent, stat.S_IMODE(parent.st_mode))


def share_file(path: Path) -> None:
    """Let those who may read the folder read this new file."""
    folder = path.parent.stat()
    mode, wanted = folder.st_mode, 0
    if mode & _GROUP_READS == _GROUP_READS and not _is_public(mode):
        wanted |= stat.S_IRGRP
    if mode & _OTHERS_READ == _OTHERS_READ and _is_a_groups(mode):
        wanted |= stat.S_IROTH
    _widen(path, folder, wanted)


def how_to_share(path: Path) -> str:
    """What to do about a file or folder that is closed to this user."""
    rights = "-R g+rwX" if os.path.isdir(path) else "g+r"
    return f"Ask its owner to share it with your group: chmod {rights} {shlex.quote(str(path))}"


def _is_public(mode: int) -> bool:
    """Whether a folder is like /tmp, where all may write and nothing is meant to be shared."""
    return bool(mode & stat.S_ISVTX and mode & stat.S_IWOTH and not mode & stat.S_ISGID)


def _is_a_groups(mode: int) -> bool:
    return bool(mode & (stat.S_IWGRP | stat.S_ISGID)) and not _is_public(mode)


def _widen(path: Path, folder: os.stat_result, wanted: int) -> None:
    if os.name != "posix":
        return
    # Without a setgid bit on the folder, a new entry has its writer's own group.
    with contextlib.suppress(OSError):
        os.chown(path, -1, folder.st_gid)
    status = path.stat()
    if status.st_gid != folder.st_gid:
        wanted &= ~(stat.S_IRWXG | stat.S_ISGID)
    # Some file servers have no modes, and refuse to set one.
    if wanted & ~status.st_mode:
        with contextlib.suppress(OSError):
            path.chmod(stat.S_IMODE(status.st_mode) | wanted)
