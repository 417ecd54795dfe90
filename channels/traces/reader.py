"""Harvest files: one column of readings from a logger, a spreadsheet, a weather file or NumPy."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .cells import LARGEST, TraceError
from .columns import choose_column, is_clock, label
from .layout import HEAD_LINES
from .table import MAX_FOOTER, read_table
from .text import has_more_lines

__all__ = ["MAX_ROWS", "Trace", "TraceError", "read_trace"]

MAX_ROWS = 20_000_000
MISSING_MARKERS = (-999, -999.9, -6999, -7999, -9900, -9999, -9999.9, -99999)


@dataclass(frozen=True)
class Trace:
    """The readings of one column, and what the user should be told about them."""

    values: NDArray[np.float64]  # shape (rows,); negative readings are 0, and so by default are missing ones
    column: str  # the name, or the position from 1
    rows: int
    missing: int
    negative: int
    mean: float  # with missing readings dropped and negative ones as 0
    notes: tuple[str, ...]


def read_trace(
    path: str | os.PathLike[str], column: str | int | None = None, interpolate: bool = False
) -> Trace:
    """Read one column, given by name or by position from 1, of a text table or a .npy file.

    Without `column`, takes the only one that could be the harvest. A file that is damaged or
    ambiguous raises `TraceError`, with the cause and the fix. Missing readings become 0, or with
    `interpolate` lie on the line between their neighbours.
    """
    notes: list[str] = []
    try:
        values, name = _read(Path(path), column, notes)
        return _summarise(values, name, notes, interpolate)
    except TraceError as error:
        raise TraceError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise TraceError(f"{path}: there is no such file; check the path") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise TraceError(f"{path}: cannot be read ({cause}); check the path and its permissions") from error


def _read(path: Path, column: str | int | None, notes: list[str]) -> tuple[NDArray[np.float64], str]:
    if not stat.S_ISREG(path.stat().st_mode):
        what = "a directory" if path.is_dir() else "a pipe or a device"
        raise TraceError(f"this is {what}; give the path of a saved file")
    with path.open("rb") as file:
        is_array = file.read(6) == b"\x93NUMPY"
    if is_array:
        return _read_array(path, column, notes)
    if has_more_lines(path, MAX_ROWS + HEAD_LINES + MAX_FOOTER):
        raise _too_long()
    return read_table(path, column, notes)


def _too_long() -> TraceError:
    return TraceError(f"the file has more than {MAX_ROWS:,} rows; split it, or average it over longer steps")


def _read_array(path: Path, column: str | int | None, notes: list[str]) -> tuple[NDArray[np.float64], str]:
    try:
        with np.errstate(over="raise"):
            table = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception:  # NumPy lets through whatever parsing a damaged header raises
        raise TraceError(
            "the array is damaged or holds Python objects; save an array of numbers with numpy.save"
        ) from None
    fields = list(table.dtype.names or ())
    if table.ndim not in ((1,) if fields else (1, 2)) or not table.size:
        raise TraceError(f"the array has shape {table.shape}; save one with a row for each reading")
    if table.ndim == 2 and len(table) == 1 and column is None:
        table = table[0]
    if len(table) > MAX_ROWS:
        raise _too_long()
    if fields:
        plausible = [
            i for i, name in enumerate(fields) if table.dtype[i].kind in "biuf" and not is_clock(name)
        ]
    else:
        table = table.reshape(len(table), -1)
        if table.shape[1] > 100_000:
            raise TraceError(f"the array has shape {table.shape}; transpose it, so that rows are readings")
        plausible = list(range(table.shape[1]))
    names = fields or [""] * len(plausible)
    index = choose_column(names, plausible, column, notes)
    readings = table[fields[index]] if fields else table[:, index]
    if readings.dtype.kind not in "biuf" or readings.ndim != 1:
        raise TraceError(f"the array holds {readings.dtype}, not one real number a row; save it as floats")
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.array(readings, dtype=np.float64)
        values[np.isin(readings, np.array(MISSING_MARKERS, dtype=np.float32))] = np.nan
    if (huge := (values >= LARGEST) | (values <= -LARGEST)).any():
        row = int(huge.argmax())
        raise TraceError(
            f"row {row + 1}: {values[row]} is infinite or too large; correct it, or use NaN if it is missing"
        )
    return values, label(names, index)


def _summarise(values: NDArray[np.float64], column: str, notes: list[str], interpolate: bool) -> Trace:
    rows = len(values)
    if rows > MAX_ROWS:
        raise _too_long()
    absent = np.isnan(values) | np.isin(values, MISSING_MARKERS)
    missing = int(np.count_nonzero(absent))
    if missing == rows:
        raise TraceError(
            f"column {column!r} has no readings, only missing ones; choose another with --column"
        )
    values[absent] = 0
    negative = int(np.count_nonzero(values < 0))
    values[values <= 0] = 0  # also turns -0.0 into 0.0
    mean = float(values.sum()) / (rows - missing)
    if missing and interpolate:
        values[absent] = np.interp(np.flatnonzero(absent), np.flatnonzero(~absent), values[~absent])
    if missing:
        fate = "are interpolated" if interpolate else "harvest nothing"
        notes.append(f"missing readings {fate}: {missing:,} of {rows:,} rows")
    if negative:
        notes.append(f"negative readings count as 0: {negative:,} of {rows:,} rows")
    if (peak := values.max()) in (9999, 99999, 999999):
        notes.append(f"took {peak:.0f} as a reading; write NaN instead if it marks a missing one")
    return Trace(values, column, rows, missing, negative, mean, tuple(notes))
