"""What a table is a table of."""

import dataclasses
import hashlib
import json
import math
import operator
import re
from functools import cached_property


@dataclasses.dataclass(frozen=True)
class TableKey:
    """Identifies a null distribution.

    Parameters
    ----------
    statistic : str
        A name in lower-case letters, digits and underscores.
    sample : tuple of int
        ``(N,)``, or the group sizes, which are put in rising order.
    sizes : tuple of tuple of int
        Each column's partition size: ``(m,)``, ``(m_x, m_y)``, or ``()`` where it has none.
    options : tuple of (str, value), optional
        The statistic's options and the strata, which are sorted by name.
    version : int, default 1
        The version of the statistic's definition.

    See Also
    --------
    NullDB.find : The table for a key.
    NullTable.key : The key of a table.

    References
    ----------
    Heller, Heller, Kaufman, Brill and Gorfine (2016). Consistent distribution-free K-sample and
    independence tests for univariate random variables. JMLR 17(29), 1-54.

    Examples
    --------
    >>> import nulldb
    >>> print(nulldb.TableKey("ksample", (27, 11), ((2,), (3,), (4,)), (("score", "lr"),)))
    ksample(score=lr), groups of 11 and 27, m = 2 to 4
    """

    statistic: str
    sample: tuple[int, ...]
    sizes: tuple[tuple[int, ...], ...]
    options: tuple[tuple[str, str | int | float | None], ...] = ()
    version: int = 1

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z0-9_]{1,40}", self.statistic):
            raise ValueError(f"a statistic is named in a-z, 0-9 and _, not {self.statistic!r}")
        sizes = tuple(tuple(map(operator.index, size)) for size in self.sizes)
        if not sizes or len(set(sizes)) < len(sizes):
            raise ValueError("a key needs one or more partition sizes, each given once")
        object.__setattr__(self, "sample", tuple(sorted(map(operator.index, self.sample))))
        object.__setattr__(self, "sizes", sizes)
        object.__setattr__(self, "options", tuple(sorted(dict(self.options).items())))

    def __str__(self) -> str:
        options = ", ".join(f"{name}={value}" for name, value in self.options)
        *others, last = self.sample
        sample = f"groups of {', '.join(map(str, others))} and {last}" if others else f"N = {last}"
        names = ["x".join(map(str, size)) for size in self.sizes if size]
        if len(names) > 2 and self.sizes[:2] == ((2,), (3,)) and int(names[-1]) == len(names) + 1:
            names = [f"2 to {names[-1]}"]
        elif len(names) > 8:
            names = [*names[:3], "...", names[-1]]
        text = f"{self.statistic}({options}), {sample}"
        return f"{text}, m = {', '.join(names)}" if names else text

    @cached_property
    def _top(self) -> int:
        """The largest partition size."""
        return max(max(size, default=0) for size in self.sizes)

    @cached_property
    def _family(self) -> str:
        """A hash of all but the sizes. Only tables of a key's family can serve it."""
        return hashlib.sha256(to_json(self, with_sizes=False).encode()).hexdigest()[:10]


def to_json(key: TableKey, with_sizes: bool = True) -> str:
    fields = {**dataclasses.asdict(key), "options": dict(key.options)}
    if not with_sizes:
        del fields["sizes"]
    return json.dumps(fields, sort_keys=True, separators=(",", ":"))


def from_json(text: str) -> TableKey:
    return TableKey(**json.loads(text))


def columns_by_size(key: TableKey) -> list[int]:
    """The columns in the order that a rising m_max takes them in."""
    return sorted(range(len(key.sizes)), key=lambda j: max(key.sizes[j], default=math.inf))


def nested_columns(key: TableKey) -> list[list[int]]:
    """The columns up to each m_max, where there are several: the sets that a table combines."""
    levels = [max(size, default=math.inf) for size in key.sizes]
    nests = ([j for j, own in enumerate(levels) if own <= top] for top in sorted(set(levels)))
    return [columns for columns in nests if len(columns) > 1]
