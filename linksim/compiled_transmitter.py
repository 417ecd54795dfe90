"""`Transmitter`'s step as a kernel, for the paper's five policies and a perfect battery.

It compiles the very functions of `policies.py` and of the gate, and gives the same numbers to the last
bit. It stops at a block for which no word is ready. Of a `State` it keeps only what those five read.
"""

import math
from typing import Any, NamedTuple

import numba
from numba import types
from numba.extending import intrinsic, overload_method, register_jitable

from . import policies, supply
from .channels import battery
from .channels.battery import JUST_UNDER, send_perfectly
from .codes.base import Indices, Levels, Reals
from .codes.jit import draws_on, kernel
from .policies import apa, bet, naive, opm, sat
from .supply import END, LEFT, TAKEN

COMPILED = (naive, sat, bet, apa, opm)
for policy in COMPILED:
    register_jitable(_nrt=False)(policy)

_OUTAGE = -1.0


class _Moment(NamedTuple):
    """What those policies read of a `State`."""

    block: int
    harvest: float
    available: float
    level: float
    save_blocks: int
    circuit_power: float
    planned: float


@overload_method(types.NamedTuple, "outage", jit_options={"_nrt": False})
def _outage(moment):  # type: ignore[no-untyped-def]
    return (lambda moment: _OUTAGE) if moment.instance_class is _Moment else None


@overload_method(types.NamedTuple, "_planned", jit_options={"_nrt": False})
def _planned(moment):  # type: ignore[no-untyped-def]
    return (lambda moment: moment.planned) if moment.instance_class is _Moment else None


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    kind = types.CPointer(types.int8)
    return kind(address), lambda context, b, _, given: b.inttoptr(given[0], context.get_value_type(kind))


@kernel
@draws_on(policies, supply, battery)
def send_ready(
    rules: tuple[int, float, int, int, bool],
    thresholds: Reals,
    plan: Reals,
    pilots: Levels,
    stock: Indices,
    units: Reals,
    harvests: Reals,
    x: Reals,
    log: Reals,
    row: int,
    block: int,
    charge: float,
    spent: float,
) -> tuple[int, int, float, float]:
    """Fill `x` and `log` from `row` on. Returns the next row, outages, the charge and `spent`."""
    which, level, save_blocks, gate, at_rung = rules
    symbols, outages = x.shape[1], 0
    while row < len(harvests):
        harvest = harvests[row]
        available = max(harvest + charge * (1 / symbols), 0.0)
        state: Any = _Moment(
            block, harvest, available, level, save_blocks, 0.0, plan[min(block, len(plan) - 1)]
        )
        power = (naive(state), sat(state), bet(state), apa(state), opm(state))[which]
        if power == _OUTAGE:
            power, outages = 0.0, outages + 1
        rung = len(thresholds) - 1
        while rung >= 0 and thresholds[rung] > power:
            rung -= 1
        sent_power, place, short = 0.0, 0, 0
        if rung < 0:
            for i in range(symbols):
                x[row, i] = 0
            charge += symbols * harvest
        elif stock[rung, LEFT] and stock[rung, END]:
            size, place = symbols - len(pilots), stock[rung, TAKEN]
            word = numba.carray(_pointer(stock[rung, END] - stock[rung, LEFT] * size), size)
            stock[rung, LEFT] -= 1
            stock[rung, TAKEN] += 1
            sent_power = thresholds[rung] if at_rung else power
            amplitude = math.sqrt(sent_power) * JUST_UNDER
            charge, energy, short = send_perfectly(
                pilots, word, amplitude, units[rung], harvest, charge, gate, x[row]
            )
            spent += energy
        else:
            break
        log[row, 0], log[row, 1], log[row, 2] = power, sent_power, rung
        log[row, 3], log[row, 4], log[row, 5] = place, short, charge
        row, block = row + 1, block + 1
    return row, outages, charge, spent
