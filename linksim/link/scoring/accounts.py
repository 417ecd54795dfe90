"""Closing a run's accounts: what theory promised for its powers, and where its energy went."""

from typing import NamedTuple, Self

import numpy as np

from ...channels.gate import BatteryState
from ...codes.protocols import Reals
from ...kernels.jit import bare
from ...kernels.records import Rows, values_of
from ...policies.water import best_rate
from ...theory.bounds import shannon
from ..phy import Phy
from ..realization import Realization
from ..scenario import Scenario
from .tally import COUNTED, LOSS_CAUSES, Counts, Tally

_PIECE = 2**13  # blocks at a time, so that a long run needs no more memory


class PowerHistory(NamedTuple):
    """The powers of each block of a run, from which the theoretical rates are worked out at its end."""

    asked: Reals  # the policy's power, held to what the waiting packets need
    sent: Reals
    design_snrs: Reals | None  # the SNR for which the rate was picked, unless that is always the block's own
    offered: Reals | None  # with traffic, the policy's power as it gave it

    @classmethod
    def empty(cls, runs: int, blocks: int, with_design_snrs: bool, with_traffic: bool) -> Self:
        """With a row for each run."""
        shape = runs, blocks
        return cls(
            np.empty(shape),
            np.empty(shape),
            *(np.empty(shape) if kept else None for kept in (with_design_snrs, with_traffic)),
        )

    def note(self, start: int, blocks: Rows) -> None:
        _note(start, blocks, *self)

    def of_run(self, run: int, blocks: int) -> "PowerHistory":
        """The first blocks of one of the runs."""
        return PowerHistory._make(None if part is None else part[run, :blocks] for part in self)


@bare
def _note(
    start: int, blocks: Rows, asked: Reals, sent: Reals, design_snrs: Reals | None, offered: Reals | None
) -> None:
    count = len(blocks) // len(asked)
    for run in range(len(asked)):
        for at in range(start, start + count):
            block = blocks[run * count + at - start]
            asked[run, at], sent[run, at] = block.power, block.sent_power
            if design_snrs is not None:
                design_snrs[run, at] = block.design_snr
            if offered is not None:
                offered[run, at] = block.asked_power


def close_accounts(
    scenario: Scenario,
    counts: Counts,
    phy: Phy,
    initial: float,
    battery: BatteryState,
    realization: Realization,
    history: PowerHistory,
) -> Tally:
    """The tally of one run, whose battery began with the energy `initial`."""
    symbols, scale = scenario.symbols, scenario.snr_per_unit
    # With `ideal`, no built-in policy spends more than it has, so the gate plays no part.
    gated = scenario.gate != "off" or not (scenario.has_codes or scenario.has_own_code)
    blocks, counted = len(realization.harvests), values_of(counts)
    tally = Tally(blocks=blocks, symbols=blocks * symbols, **{name: counted[name] for name in COUNTED})
    harvested = symbols * float(realization.harvests.sum())
    mean_power, gains = (initial + harvested) / tally.symbols, realization.gains
    tally.upper_bound_bits = tally.symbols * float(
        shannon(mean_power) if gains is None else best_rate(gains, mean_power)
    )

    def theory(powers: Reals, share: float = 1.0, limited: bool = gated) -> tuple[float, float]:
        promised = _promised(powers, history.sent, (initial + harvested) / symbols) if limited else powers
        return _sums(phy, share * (promised if gains is None else promised * gains))

    rates, finite = theory(history.asked)
    tally.shannon_bits = symbols * rates
    if phy.data_power != 1:  # the power that a boost takes is a cost of the pilots
        rates, finite = theory(history.asked, phy.data_power)
    tally.data_bits, tally.finite_length_bits = phy.data_symbols * rates, phy.data_symbols * finite
    designed = None
    if history.design_snrs is not None and (scenario.aims or scenario.margin_db or tally.own_rate_blocks):
        designed = phy.data_symbols * _sums(phy, phy.less_margin(phy.data_power * history.design_snrs))[1]
    _order_the_losses(
        tally, tally.upper_bound_bits if gated else tally.shannon_bits, designed, phy.pool is None
    )
    if history.offered is not None:
        # Energy that was not used for want of data is offered again and again, and counts only once.
        offered = min(symbols * theory(history.offered, limited=True)[0], tally.upper_bound_bits)
        tally.unsent_bits = max(offered - tally.shannon_bits, 0.0)
        tally.shannon_bits += tally.unsent_bits
    tally.initial_energy, tally.harvested_energy = initial / scale, harvested / scale
    energy = values_of(battery)
    tally.sent_energy, tally.stored_energy = (
        energy["sent"] / scale,
        (energy["charge"] + energy["buffered"]) / scale,
    )
    tally.overflowed_energy, tally.lost_energy = energy["overflowed"] / scale, energy["lost"] / scale
    return tally


def _sums(phy: Phy, snr: Reals) -> tuple[float, float]:
    """Of ½ log2(1 + SNR), and of what a finite length leaves of it."""
    total = finite = 0.0
    for start in range(0, len(snr), _PIECE):
        rates = shannon(piece := snr[start : start + _PIECE])
        total += float(rates.sum())
        finite += float(phy.finite_length_rate(piece, rates).sum())
    return total, finite


def _promised(asked_powers: Reals, sent_powers: Reals, energy: float) -> Reals:
    """The policy's powers, reduced so that their sum fits the energy that the run had.

    A block keeps what it does not send: all if it is silent, and some if it goes at its rung's power, is cut,
    or has a word of less than the mean energy. The policy may ask for that again. If it then asks for more
    than the run had, the power that was not sent gives way first.
    """
    if (asked := float(asked_powers.sum())) <= energy:
        return asked_powers
    if (sent := float(sent_powers.sum())) >= energy:
        return sent_powers * (energy / sent) if sent else sent_powers
    return sent_powers + (asked_powers - sent_powers) * ((energy - sent) / (asked - sent))


def _order_the_losses(tally: Tally, top: float, designed: float | None, exact: bool) -> None:
    """Keep each step of the losses below the one before.

    The normal approximation is an estimate, which a code may beat. And lost payload counts as a loss only up
    to what the formula allows. `designed` is what the best code would carry at the
    design SNRs, and `exact` says that the code is the formula itself.
    """
    tally.shannon_bits = min(tally.shannon_bits, top)
    if not exact:  # a few short blocks may beat the formula by luck
        tally.data_bits = max(tally.data_bits, tally.delivered_bits)
    tally.data_bits = min(tally.data_bits, tally.shannon_bits)
    if exact and tally.delivered_bits > (1 - 1e-9) * tally.data_bits:  # the two sums differ by rounding
        tally.delivered_bits = tally.data_bits
    delivered, sent = tally.delivered_bits, tally.sent_bits
    if designed is None:
        sent = tally.data_bits if exact else max(min(sent, tally.data_bits), delivered)
    finite = min(max(tally.finite_length_bits, sent if designed is None else delivered), tally.data_bits)
    if designed is not None:
        designed = sent if exact else max(designed, sent)
        tally.backoff_bits = max(finite - designed, 0.0)
        if designed > max(finite, delivered):  # the losses below share what the channel had
            sent = delivered + (sent - delivered) * max(finite - delivered, 0.0) / (designed - delivered)
    tally.finite_length_bits = finite
    if sent != tally.sent_bits and (lost := tally.sent_bits - tally.delivered_bits) > 0:
        for cause in (f"{name}_bits" for name in LOSS_CAUSES):
            setattr(tally, cause, getattr(tally, cause) * (sent - tally.delivered_bits) / lost)
    tally.sent_bits = sent
