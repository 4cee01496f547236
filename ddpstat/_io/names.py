"""The names of variables and the labels of groups."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .cells import MISSING, MISSING_OR_LABEL, any_number
from .notes import count, listing, quote
from .table import Table

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-(Mar|Sep|Oct|Dec)")


def is_unnamed(name: str) -> bool:
    """Whether a name is empty, or what pandas or readr put in place of an empty one."""
    return re.fullmatch(r"(Unnamed: \d+|\.\.\.\d+)?", name) is not None


def positions(name: str, names: Sequence[str], *, any_case: bool = False) -> list[int]:
    """Where `name` occurs, however its accents are composed.

    Letter case counts unless `any_case`, since Myc and MYC can be different genes.
    """
    forms = {unicodedata.normalize(form, name.strip()) for form in ("NFC", "NFD")} | {name}
    if any_case:
        forms, names = {form.lower() for form in forms}, [other.lower() for other in names]
    return [i for i, candidate in enumerate(names) if candidate in forms]


def not_found(flag: str, name: str, names: Sequence[str], kind: str, hint: str) -> ValueError:
    """The error for an unknown name, with the nearest known ones."""
    known = {candidate.lower(): candidate for candidate in names if candidate}
    close = [known[match] for match in difflib.get_close_matches(name.lower(), known)]
    if close:
        hint = hint or f"did you mean {' or '.join(map(quote, close))}?"
    hint = hint or f"choose from {listing(list(known.values()), 5) or 'a file that names them'}"
    return ValueError(f"{flag}: there is no {kind} named {quote(name)}; {hint}")


def check_header(table: Table, notes: list[str]) -> None:
    """Stop if the header looks like data. Gene IDs, times and masses are names all the same."""
    filled = [cell for cell in table.header if cell]
    values = np.array([value for value in map(any_number, filled) if value is not None])
    if 2 * len(values) <= len(filled):
        return
    steps = np.diff(values)
    ordered = len(values) >= 5 and bool(np.all(steps > 0) or np.all(steps < 0))
    counting = values[0] in (0, 1) and bool(np.all(steps == 1))
    has_corner = any_number(table.header[0]) is None
    identifiers = has_corner and bool(np.all((values >= 0) & (values == np.floor(values))))
    place = f"{table.unit} {table.header_line}"
    if not (ordered or counting or identifiers):
        raise ValueError(
            f"{place} holds numbers ({listing(filled, 3)}) where the header should be; "
            "add a header above it, or start each name with a letter"
        )
    notes.append(f"{place} is taken as the header, though it holds numbers: {listing(filled, 3)}")


def distinct_names(names: list[str], notes: list[str]) -> list[str]:
    """Number the repeats of a name as R and pandas do: A, A.1, A.2."""
    taken = set(names)
    repeats: Counter[str] = Counter()
    result = []
    for name in names:
        new = name
        if name in repeats:
            while new in taken:
                new = f"{name}.{repeats[name]}"
                repeats[name] += 1
            taken.add(new)
        else:
            repeats[name] = 1
        result.append(new)
    if renamed := [new for new, name in zip(result, names, strict=True) if new != name]:
        notes.append(f"numbered {count(len(renamed), 'repeated name')}: {listing(renamed)}")
    if dates := [name for name in names if _DATE.fullmatch(name)]:
        notes.append(
            f"some names are dates, which spreadsheets make of genes like SEPT2: {listing(dates)}"
        )
    return result


def group_labels(cells: list[str], notes: list[str]) -> NDArray[np.object_]:
    """The labels, with None for the missing ones."""
    cells = [unicodedata.normalize("NFC", cell) for cell in cells]
    spellings = list(dict.fromkeys(cells))
    missing = [cell for cell in spellings if cell.lower() in MISSING - MISSING_OR_LABEL]
    labels = [None if cell in missing else cell for cell in cells]
    if missing:
        amount = count(labels.count(None), "observation")
        notes.append(f"the group label is missing ({listing(missing)}) for {amount}")
    if doubtful := [cell for cell in spellings if cell.lower() in MISSING_OR_LABEL]:
        notes.append(f"kept {listing(doubtful)} as a group; write NA for a missing label")

    alike: dict[str | float, list[str]] = {}
    for cell in spellings:
        if cell not in missing:
            value = any_number(cell)
            alike.setdefault(cell.casefold() if value is None else value, []).append(cell)
    if similar := [cell for family in alike.values() if len(family) > 1 for cell in family]:
        notes.append(f"these labels look alike but are separate groups: {listing(similar)}")
    return np.array(labels, dtype=object)
