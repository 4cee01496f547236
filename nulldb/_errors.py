"""What can go wrong with a database."""

from pathlib import Path


class NullDBError(Exception):
    """A database or one of its files cannot be used. The base of nulldb's errors.

    Attributes
    ----------
    unreadable : pathlib.Path or None
        The directory, if the cause is that the system refused it or one of its files.

    See Also
    --------
    TableNotFoundError, DamagedTableError, NewerFormatError : Its kinds.

    References
    ----------
    Heller, Heller, Kaufman, Brill and Gorfine (2016). Consistent distribution-free K-sample and
    independence tests for univariate random variables. JMLR 17(29), 1-54.

    Examples
    --------
    >>> import nulldb
    >>> list(nulldb.NullDB("no-such-directory"))
    Traceback (most recent call last):
    nulldb._errors.NullDBError: the null database ...no-such-directory does not exist
    """

    unreadable: Path | None = None


class TableNotFoundError(NullDBError, LookupError):
    """No table serves the key. It is also a `LookupError`.

    See Also
    --------
    NullDB.find : The search that raises it.

    References
    ----------
    Heller, Heller, Kaufman, Brill and Gorfine (2016). Consistent distribution-free K-sample and
    independence tests for univariate random variables. JMLR 17(29), 1-54.

    Examples
    --------
    >>> import nulldb, tempfile
    >>> with tempfile.TemporaryDirectory() as empty:
    ...     nulldb.NullDB(empty).find(nulldb.TableKey("adp", (30,), ((2,),)))
    Traceback (most recent call last):
    nulldb._errors.TableNotFoundError: no table for adp(), N = 30, m = 2 in ...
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
    """A file is truncated, altered, renamed or not a null table.

    Parameters
    ----------
    path : pathlib.Path
        The file, which the error keeps as ``path``.
    cause : str
        What is wrong with it.

    See Also
    --------
    NullDB.verify : Check every file.

    References
    ----------
    Heller, Heller, Kaufman, Brill and Gorfine (2016). Consistent distribution-free K-sample and
    independence tests for univariate random variables. JMLR 17(29), 1-54.

    Examples
    --------
    >>> import nulldb, tempfile
    >>> with tempfile.TemporaryDirectory() as directory:
    ...     db = nulldb.NullDB(directory)
    ...     path = db.add(nulldb.NullTable.from_replicates([1.0, 2.0, 3.0]))
    ...     size = path.with_name("other.h5").write_bytes(b"not a table")
    ...     [(type(error).__name__, error.path.name) for error in db.verify()]
    [('DamagedTableError', 'other.h5')]
    """


class NewerFormatError(BadFileError):
    """A file is sound, perhaps, but only a later version can read it. Upgrade, and keep the file.

    Parameters
    ----------
    path : pathlib.Path
        The file, which the error keeps as ``path``.
    cause : str
        What is wrong with it.

    See Also
    --------
    DamagedTableError : For a file that no version can read.

    References
    ----------
    Heller, Heller, Kaufman, Brill and Gorfine (2016). Consistent distribution-free K-sample and
    independence tests for univariate random variables. JMLR 17(29), 1-54.

    Examples
    --------
    >>> import nulldb
    >>> issubclass(nulldb.NewerFormatError, nulldb.DamagedTableError)
    False
    """
