"""Closing a run's accounts: what theory promised for its powers, and where its energy went."""

from typing import NamedTuple

from ..channels.battery import Battery
from ..codes.protocols import Reals
from ..kernels.records import values_of
from ..theory.bounds import shannon
from .carriers import Carrier
from .scenario import Scenario
from .tally import Counts, Tally

_PIECE = 2**16  # blocks at a time, so that a long run needs no more memory


class Powers(NamedTuple):
    """Of each block of a run."""

    asked: Reals  # by the policy
    sent: Reals


def close_accounts(
    scenario: Scenario, counts: Counts, carrier: Carrier, battery: Battery, harvests: Reals, powers: Powers
) -> Tally:
    symbols, scale, gated = scenario.symbols, scenario.snr_per_unit, scenario.gate != "off"
    tally = Tally(blocks=len(harvests), symbols=len(harvests) * symbols, **values_of(counts))
    initial, harvested = battery.initial, symbols * float(harvests.sum())
    tally.upper_bound_bits = tally.symbols * float(shannon((initial + harvested) / tally.symbols))
    promised = _promised(powers, (initial + harvested) / symbols) if gated else powers.asked
    for start in range(0, len(promised), _PIECE):
        piece = promised[start : start + _PIECE]
        rates = shannon(piece)
        tally.shannon_bits += symbols * float(rates.sum())
        tally.data_bits += carrier.data_symbols * float(rates.sum())
        tally.finite_length_bits += carrier.data_symbols * float(
            carrier.finite_length_rate(piece, rates).sum()
        )
    _descend(tally, tally.upper_bound_bits if gated else tally.shannon_bits, exact=carrier.supply is None)
    tally.initial_energy, tally.harvested_energy = initial / scale, harvested / scale
    tally.sent_energy, tally.stored_energy = battery.sent / scale, (battery.charge + battery.buffered) / scale
    tally.overflowed_energy, tally.lost_energy = battery.overflowed / scale, battery.lost / scale
    return tally


def _promised(powers: Powers, energy: float) -> Reals:
    """The policy's powers, less any energy that they ask for a second time.

    A block keeps what it does not send: all if it is silent, and some if it goes at its rung's power, is cut,
    or has a word of less than the mean energy. The policy may ask for that again. If it then asks for more
    than the run had, the power that was not sent gives way first.
    """
    asked, sent = float(powers.asked.sum()), float(powers.sent.sum())
    if asked <= energy:
        return powers.asked
    if sent >= energy:
        return powers.sent * (energy / sent) if sent else powers.sent
    return powers.sent + (powers.asked - powers.sent) * ((energy - sent) / (asked - sent))


def _descend(tally: Tally, top: float, exact: bool) -> None:
    """Keep each step of the losses below the one before.

    The normal approximation is an estimate, which a code may beat. And payload that was sent beyond what the
    formula allows, and lost, was never there to lose. `exact` says that the code is the formula itself.
    """
    tally.shannon_bits = min(tally.shannon_bits, top)
    tally.data_bits = min(tally.data_bits, tally.shannon_bits)
    sent = tally.data_bits if exact else max(min(tally.sent_bits, tally.data_bits), tally.delivered_bits)
    tally.finite_length_bits = min(max(tally.finite_length_bits, sent), tally.data_bits)
    if sent != tally.sent_bits and (lost := tally.sent_bits - tally.delivered_bits) > 0:
        for cause in ("wrong_codebook_bits", "cut_bits", "noise_bits"):
            setattr(tally, cause, getattr(tally, cause) * max(sent - tally.delivered_bits, 0.0) / lost)
    tally.sent_bits = sent
    if exact:  # so that no rounding lifts it above the bound
        tally.delivered_bits = min(tally.delivered_bits, sent)
