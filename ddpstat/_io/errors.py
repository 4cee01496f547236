"""How a file's faults reach the user: in one line that starts with the file's name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class Refusal(ValueError):
    """A fault that is already explained, as opposed to a library's own ValueError."""


@contextmanager
def damage_means(message: str) -> Iterator[None]:
    """Explain any failure of a format's library. None of them has one error for damaged bytes."""
    try:
        yield
    except (Refusal, ImportError, MemoryError):
        raise
    except Exception as error:
        raise Refusal(message) from error


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before the errors that arise while it is read."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from error.__cause__
    except MemoryError:
        raise ValueError(
            f"{os.fspath(path)}: the file is too large for the memory that this process may use; "
            "split it, or ask for more memory"
        ) from None
