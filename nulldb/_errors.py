"""What can go wrong with a database."""

from pathlib import Path


class NullDBError(Exception):
    """A database or one of its files cannot be used. The base of nulldb's errors.

    >>> from nulldb import NullDB
    >>> list(NullDB("no-such-directory"))
    Traceback (most recent call last):
    nulldb._errors.NullDBError: the null database ...no-such-directory does not exist
    """

    # The directory, if the cause is that the system refused it or one of its files.
    unreadable: Path | None = None


class TableNotFoundError(NullDBError, LookupError):
    """No table serves the key.

    >>> issubclass(TableNotFoundError, LookupError)
    True
    """


def unreadable(directory: Path, message: str) -> NullDBError:
    error = NullDBError(message)
    error.unreadable = directory
    return error


class BadFileError(NullDBError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path = path

    def __str__(self) -> str:
        return f"{self.path} {self.args[1]}"


class DamagedTableError(BadFileError):
    """The file at `path` is truncated, altered, renamed or not a null table.

    >>> print(DamagedTableError(Path("table.h5"), "is truncated"))
    table.h5 is truncated
    """


class NewerFormatError(BadFileError):
    """The file at `path` is sound, perhaps, but only a later version can read it.

    >>> issubclass(NewerFormatError, DamagedTableError)
    False
    """
