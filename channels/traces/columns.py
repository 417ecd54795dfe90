"""Which column of a harvest file to take."""

import re
import unicodedata

from .cells import TraceError, quote

_UNIT = re.compile(r"\s*(?:\([^()]*\)|\[[^\[\]]*\])$")
_CLOCK = re.compile(
    r"(?:unix|epoch|local|utc|elapsed)?[ _]?"
    r"(?:t|time|date|date[ _/]?time|time[ _]?stamp|year|month|day|doy|hour|minute|seconds?|millis|epoch"
    r"|index|id|no\.?|record|row|sample|step|block|zeit|datum)(?:[ _](?:s|ms|min|h|utc))?"
)


def label(names: list[str], index: int) -> str:
    """The column's name, or its position from 1 if it has none."""
    return names[index] or str(index + 1)


def is_clock(name: str) -> bool:
    """Whether the name is that of a time or a row counter, which is no harvest."""
    return bool(_CLOCK.fullmatch(_UNIT.sub("", name).casefold()))


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _listing(names: list[str], indices: list[int]) -> str:
    shown = [f"{index + 1} {quote(names[index])}" if names[index] else str(index + 1) for index in indices]
    return ", ".join(shown[:80]) + (f" and {len(shown) - 80} more" if len(shown) > 80 else "")


def find_name(names: list[str], column: str | int | None) -> list[int]:
    """The columns of that name: exactly, or else in any case and spacing, or else without the unit."""
    if not isinstance(column, str) or not (wanted := _fold(column)):
        return []
    return (
        [i for i, name in enumerate(names) if name == column.strip()]
        or [i for i, name in enumerate(names) if _fold(name) == wanted]
        or [i for i, name in enumerate(names) if _fold(_UNIT.sub("", name)) == wanted]
    )


def choose_column(names: list[str], plausible: list[int], column: str | int | None, notes: list[str]) -> int:
    """The index of the column asked for or, if none is, of the only plausible one."""
    offer = f"give --column one of these, by position or name: {_listing(names, plausible)}"
    if not plausible:
        offer = f"give --column one of these: {_listing(names, list(range(len(names))))}"
    if column is None:
        if len(plausible) != 1:
            count = "several columns" if plausible else "no column"
            raise TraceError(f"{count} could be the harvest; {offer}")
        index = plausible[0]
        if len(names) > 1 or names[index]:
            notes.append(f"took column {label(names, index)!r}, the only one that could be the harvest")
        return index

    wanted = str(column).strip()
    if found := find_name(names, column):
        if len(found) > 1:
            raise TraceError(
                f"{quote(wanted)} names several columns; give --column the position of one: "
                + _listing(names, found)
            )
        if _fold(names[found[0]]) != _fold(wanted):
            notes.append(f"took column {names[found[0]]!r} for {wanted!r}")
        return found[0]
    if not re.fullmatch(r"-?[0-9]{1,18}", wanted):
        raise TraceError(f"no column is named {quote(wanted)}; {offer}")
    if not 1 <= int(wanted) <= len(names):
        raise TraceError(f"there is no column {wanted}, as positions run from 1 to {len(names)}; {offer}")
    return int(wanted) - 1
