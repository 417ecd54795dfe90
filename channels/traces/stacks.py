"""Several series in one table: seeing them, picking one, and leaving out the rows of the others."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .cells import MISSING_WORDS, Kind, TraceError, clean, quote
from .columns import Sheet, choose_column, is_clock, label
from .order import GAP, even_step, on_the_grid

_MOST_SERIES = 1000
_FEWEST_SLOW_READINGS = 5  # that show a column to be logged more slowly than its neighbours
_THING = "entity|sensor|device|node|mote|station|inverter|meter|series|statistic|source|channel"
_IDENTIFIER = re.compile(rf"(?:{_THING})[ _]?(?:id|key|name|no)", re.IGNORECASE)
_SERIES = re.compile(
    r"entity|sensor|device|node|series|channel|parameter|variable|metric|topic|_field|_measurement",
    re.IGNORECASE,
)
_PLACE = re.compile(rf"{_THING}|id|site|lat(?:itude)?|lon(?:gitude)?", re.IGNORECASE)


def conditions(names: list[str], where: str | None) -> dict[int, str]:
    """The value that `where` asks of each column. Commas part several conditions."""
    pairs = (each.partition("=") for each in re.split(r",(?=[^,=]+=)", where)) if where else ()
    everything = list(range(len(names)))
    return {choose_column(names, everything, name, [], "--where"): value.strip() for name, _, value in pairs}


def spellings(cells: Iterable[str], wanted: str, name: str) -> set[str]:
    """The cells that are this value: exactly, or as a number, in any case, or after a prefix and dot."""
    seen: dict[str, None] = {}
    for cell in cells:
        if len(seen) < _MOST_SERIES or wanted.casefold() in cell.casefold():
            seen[cell] = None
    for matches in (
        lambda text: text == wanted,
        lambda text: _number(text) == _number(wanted) or text.casefold() == wanted.casefold(),
        lambda text: text.endswith(f".{wanted}") and not wanted[:1].isdigit(),
    ):
        found = {cell for cell in seen if matches(clean(cell))}  # type: ignore[no-untyped-call]
        if len({*map(clean, found)}) == 1:
            return found
    raise TraceError(f"no row has {quote(wanted)} in column {name!r}; give --where one of {_listing(seen)}")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float("nan")


def _listing(cells: Iterable[str]) -> str:
    names = list(dict.fromkeys(map(quote, cells)))
    return ", ".join(names[:20]) + (" and more" if len(names) > 20 else "")


def check_one_series(
    sheet: Sheet, taken: list[int], times: NDArray[np.float64] | None, notes: list[str]
) -> None:
    """Refuse rows that a column other than those `taken` parts into series over the same time."""
    names, kinds = sheet.heading.names, sheet.heading.kinds
    columns = [i for i in range(len(names)) if i not in taken and kinds[i] in (Kind.TEXT, Kind.NUMBER)]
    named = [
        i
        for i in columns
        if _IDENTIFIER.fullmatch(names[i]) or (kinds[i] is Kind.TEXT and _SERIES.fullmatch(names[i]))
    ]
    in_order = times is None or np.all(times[1:] > times[:-1]) or np.all(times[1:] < times[:-1])
    others = [] if in_order else [i for i in columns if i not in named]
    for i, (codes, labels) in _labels(sheet, named + others).items():
        name = label(names, i)
        message = (
            f"column {name!r} stacks {len(labels)} series: {_listing(labels)}; "
            f"take one, as with --where {quote(f'{name}={labels[0]}')}"
        )
        if times is None:
            notes.append(message)
        elif _overlap(times, codes) and (
            i in named or _parts_repeats(times, codes, kinds[i] is Kind.TEXT or bool(_PLACE.fullmatch(name)))
        ):
            raise TraceError(message)


def _labels(sheet: Sheet, columns: list[int]) -> dict[int, tuple[NDArray[np.int16], list[str]]]:
    """For each column with a few values: the number of each row's value, and the values."""
    columns = [
        i for i in columns if len({*sheet.heading.sample(i)}) <= max(2, len(sheet.heading.sample(i)) // 2)
    ]
    seen: list[dict[str, int]] = [{} for _ in columns]
    codes = [np.zeros(len(sheet.values), np.int16) for _ in columns]
    live = list(range(len(columns)))
    for row, cells in enumerate(sheet.cells(columns) if columns else ()):
        for at in live:
            codes[at][row] = seen[at].setdefault(cells[at], len(seen[at]))
            if len(seen[at]) > _MOST_SERIES:
                live = [each for each in live if each != at]
        if not live:
            break
    return {columns[at]: (codes[at], [*map(clean, seen[at])]) for at in live if len(seen[at]) > 1}


def _overlap(times: NDArray[np.float64], codes: NDArray[np.int16]) -> bool:
    """Whether one series starts before another has ended."""
    first, last = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.minimum.at(first, codes, times)
    np.maximum.at(last, codes, times)
    return bool(np.any(np.sort(first)[1:] <= np.sort(last)[:-1]))


def _parts_repeats(times: NDArray[np.float64], codes: NDArray[np.int16], may_alternate: bool) -> bool:
    """Whether the labels account for the repeated stamps, or for each return to the start."""
    changes, series = np.flatnonzero(np.diff(codes)), int(codes.max()) + 1
    if len(changes) == series - 1:
        steps = np.diff(times) * np.sign(np.median(np.diff(times)))
        returns = np.flatnonzero(steps < -np.ptp(times) / 2)
        return len(returns) > 0 and bool(np.isin(returns, changes).all()) and len(changes) <= 2 * len(returns)
    _, stamp, rows = np.unique(times, return_inverse=True, return_counts=True)
    within = np.unique(stamp * series + codes, return_counts=True)[1]
    return may_alternate and len(rows) < 0.8 * len(times) and series * np.median(within) <= rows.max()


def rows_of_others(
    values: NDArray[np.float64], times: NDArray[np.float64], sheet: Sheet | None
) -> NDArray[np.bool_]:
    """The rows that have no reading because they belong to an event or to another channel.

    They lie off the time grid of the readings. If the readings have no grid, or the table has a finer one on
    which these rows could be missing readings, the other cells of the `sheet` must show whose they are.
    """
    known, none = ~np.isnan(values), np.zeros(len(values), bool)
    if known.all() or not known.any():
        return none
    step, table_step = even_step(times[known]), even_step(times)
    if step is None:
        return none if table_step else _filled_beside(sheet, known, shared=False)
    others = ~on_the_grid(times, known, step)
    if others.any() and table_step and GAP * table_step <= step:
        others &= _filled_beside(sheet, known, shared=int(known.sum()) >= _FEWEST_SLOW_READINGS)
    # An event long before or after the readings may fall on their grid by chance.
    apart = np.abs(np.diff(times[~others])) >= GAP * step
    lone = (times < times[known].min()) | (times > times[known].max())
    lone[~others] &= np.r_[True, apart] & np.r_[apart, True]
    if (lone & ~others).any():
        others |= lone & _filled_beside(sheet, known, shared=False)
    return others


def _filled_beside(sheet: Sheet | None, known: NDArray[np.bool_], shared: bool) -> NDArray[np.bool_]:
    """The rows without a reading that fill a column which the rows with one mostly leave empty.

    With `shared`, any other column of measurements will do, as when a faster channel is in every row.
    """
    if sheet is None:
        return np.zeros(len(known), bool)
    heading, sampled = sheet.heading, len(sheet.heading.sample(sheet.index))
    others = [
        i
        for i, usual in enumerate(heading.kinds)
        if i not in (sheet.index, *sheet.time)
        and usual is not Kind.MISSING
        and not is_clock(heading.names[i])
    ]
    channels = [i for i in others if shared and heading.kinds[i] is Kind.NUMBER]
    columns = [i for i in others if i in channels or sum(map(_is_filled, heading.sample(i))) < sampled]
    if not columns:
        return np.zeros(len(known), bool)
    cells = (cell for row in sheet.cells(columns) for cell in row)
    filled = np.fromiter(map(_is_filled, cells), bool).reshape(len(known), -1)
    telling = (filled[known].mean(axis=0) < 0.2) | np.isin(columns, channels)
    return np.asarray(~known & filled[:, telling].any(axis=1))


def _is_filled(cell: str) -> bool:
    return cell.strip().lower() not in MISSING_WORDS
