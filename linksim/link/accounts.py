"""Closing a run's accounts: what theory promised for its powers, and where its energy went."""

from ..channels.battery import Battery
from ..codes.protocols import Reals
from ..kernels.records import values_of
from ..theory.bounds import capacity
from .carriers import Carrier
from .scenario import Scenario
from .tally import Counts, Tally

_PIECE = 2**16  # blocks at a time, so that a long run needs no more memory


def close_accounts(
    scenario: Scenario, counts: Counts, carrier: Carrier, battery: Battery, harvests: Reals, powers: Reals
) -> Tally:
    symbols, scale = scenario.symbols, scenario.snr_per_unit
    tally = Tally(blocks=len(powers), symbols=len(powers) * symbols, **values_of(counts))
    initial, harvested = battery.initial, symbols * float(harvests.sum())
    tally.upper_bound_bits = tally.symbols * float(capacity((initial + harvested) / tally.symbols))
    for start in range(0, len(powers), _PIECE):
        piece = powers[start : start + _PIECE]
        rates = float(capacity(piece).sum())
        tally.shannon_bits += symbols * rates
        tally.data_bits += carrier.data_symbols * rates
        tally.finite_length_bits += carrier.data_symbols * float(carrier.finite_length_rate(piece).sum())
    if carrier.supply is None:  # the same sum, but for rounding
        tally.sent_bits = tally.shannon_bits
    tally.initial_energy, tally.harvested_energy = initial / scale, harvested / scale
    tally.sent_energy, tally.stored_energy = battery.sent / scale, battery.charge / scale
    tally.overflowed_energy, tally.lost_energy = battery.overflowed / scale, battery.lost / scale
    return tally
