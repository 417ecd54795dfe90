"""A meter's running total, and the rises that it is made of."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

_RESET = 0.9  # a fall below this share of the total is a reset, and a smaller one is noise
_LEAP = 10  # times the other rises, which no true rise is


def only_rises(values: Reals) -> bool:
    """Whether the readings look like a running total, which may be reset now and then."""
    known = values[~np.isnan(values)] if np.isnan(values).any() else values
    rises, falls = np.count_nonzero(known[1:] > known[:-1]), known[1:] < known[:-1]
    if rises < 3 + 5 * np.count_nonzero(falls):
        return False
    before, after = known[:-1][falls], known[1:][falls]
    return bool(np.all((after < before / 4) | (after > 0.9999 * before)))


def rises(totals: Reals, places: Reals, notes: list[str]) -> Reals:
    """The rise per step from each row to the next. One across missing readings is spread evenly over them.

    >>> rises(np.array([10, 12, np.nan, 18, 1, 5]), np.arange(6.0), []).tolist()
    [2.0, 3.0, 3.0, 1.0, 4.0]
    """
    rows = np.flatnonzero(~np.isnan(totals))
    if len(rows) > 1 and (dropped := _dropouts(totals[rows])).any():
        notes.append(f"totals that drop out and come back count as missing: {dropped.sum():,} rows")
        rows = rows[~dropped]
    result = np.full(len(totals) - 1, np.nan)
    if len(rows) < 2:
        return result
    known = totals[rows]
    resets = np.flatnonzero((known[1:] < _RESET * known[:-1]) & (known[:-1] > 0))
    highest = np.concatenate([np.maximum.accumulate(part) for part in np.split(known, resets + 1)])
    amounts, lengths = np.diff(highest), np.diff(places[rows])
    if len(resets):
        # The meter counts from 0 again. If it cannot have got so far, it is another meter.
        fastest, since = np.max(amounts / lengths), known[resets + 1]
        amounts[resets] = np.where((since / lengths[resets] > _LEAP * fastest) & (fastest > 0), np.nan, since)
        notes.append(f"resets of the meter, after which it counts from 0: {len(resets):,}")
    if (spread := np.count_nonzero(lengths >= 2)) > 0:
        notes.append(f"the total's rise is spread evenly over each stretch without readings: {spread:,}")
    result[rows[0] : rows[-1]] = np.repeat(amounts / lengths, np.diff(rows))
    return result


def _dropouts(totals: Reals) -> NDArray[np.bool_]:
    """Where the total falls, stays, and is back in one leap, as when a sleeping inverter reports 0."""
    changes = np.r_[True, totals[1:] != totals[:-1]]
    levels = totals[changes]
    before, low, after = levels[:-2], levels[1:-1], levels[2:]
    out = np.zeros(len(levels), bool)
    out[1:-1] = (low < _RESET * before) & (after >= before)
    ordinary = np.diff(levels[~out])
    if (ordinary > 0).any():
        out[1:-1] &= before - low > _LEAP * np.median(ordinary[ordinary > 0])
    return np.asarray(out[np.cumsum(changes) - 1])
