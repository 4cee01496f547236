"""Tasks for other processes, which run only where ddpstat and its statistics are the same."""

import collections
import functools
import importlib
import io
import pickle
import platform
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ddpstat._version import __version__

# The version of each class that has one, such as a statistic, by its module and name.
Definitions = dict[tuple[str, str], int]

# A worker of another release may lack this module, or ddpstat itself. A task that named either
# would fail to unpickle there, with no word of versions. So a task is this text and plain bytes.
_ENTRY = """
def enter(version, definitions, work):
    import importlib.util, platform
    if importlib.util.find_spec("ddpstat") is None:
        return platform.node(), "no ddpstat"
    import ddpstat
    found = "ddpstat " + str(getattr(ddpstat, "__version__", "of an unknown version"))
    if found != "ddpstat " + version:
        return platform.node(), found
    try:
        from ddpstat._runtime.remote import perform
    except ImportError:
        return platform.node(), "another build of " + found
    return perform(definitions, work)
"""
_CALL = "exec(entry, globals()) or enter(*arguments)"


class WorkerError(ValueError):
    """A worker would compute something other than what this process does."""


class Done(NamedTuple):
    result: Any
    host: str
    start: float  # by the host's clock
    end: float


class Differs(NamedTuple):
    host: str
    statistic: str
    theirs: int | None
    ours: int


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.definitions: Definitions = {}

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, type) and isinstance(version := getattr(item, "version", None), int):
            self.definitions[item.__module__, item.__qualname__] = version
        return NotImplemented


def pack(function: Callable[[Any], Any], item: Any) -> Callable[[], Any]:
    """A task for any executor. `open_reply` reads what it returns."""
    buffer = io.BytesIO()
    packer = _Packer(buffer)
    packer.dump((function, item))
    arguments = (__version__, packer.definitions, buffer.getvalue())
    return functools.partial(eval, _CALL, {"entry": _ENTRY, "arguments": arguments})


def perform(definitions: Definitions, work: bytes) -> Done | Differs:
    """Runs on the worker."""
    start = time.time()
    for (module, name), version in definitions.items():
        try:
            kind: Any = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        except (ImportError, AttributeError):
            return Differs(platform.node(), name, None, version)
        if kind.version != version:
            return Differs(platform.node(), getattr(kind, "title", name), kind.version, version)
    function, item = pickle.loads(work)
    return Done(function(item), platform.node(), start, time.time())


def open_reply(reply: Any) -> Done:
    if isinstance(reply, Done):
        return reply
    ours = f"ddpstat {__version__}"
    if isinstance(reply, Differs):
        host = reply.host
        has = "no definition" if reply.theirs is None else f"version {reply.theirs}"
        theirs = f"{ours} with {has} of {reply.statistic}"
        ours += f" with version {reply.ours}"
    else:
        host, theirs = reply
    raise WorkerError(
        f"a worker on {host} has {theirs}, and this process has {ours}. Their results cannot be"
        " mixed, so the work is stopped. Install the same ddpstat on every worker, and restart them"
    )


class Overlap:
    """How many tasks have been seen to run at once. An executor has no public way to tell."""

    def __init__(self) -> None:
        self._recent: dict[str, collections.deque[tuple[float, float]]] = {}
        self._most: dict[str, int] = {}
        self.total = 0

    def add(self, task: Done) -> None:
        # Only one host's times can be compared.
        recent = self._recent.setdefault(task.host, collections.deque())
        most = self._most.get(task.host, 0)
        running = 1 + sum(start <= task.start < end for start, end in recent)
        self._most[task.host] = max(most, running)
        self.total += max(0, running - most)
        recent.append((task.start, task.end))
        if len(recent) > 4 * (most + 4):
            recent.popleft()
