"""Warnings for results that describe a limit of the link, and would be read as a finding about the policy."""

from collections.abc import Callable, Sequence

from ..base.user_files import name_of
from ..codes.polar.sizes import LEAST_SYMBOLS, MOST_SYMBOLS
from ..ladders.families import POLAR
from ..link.link import Link
from ..link.scenario import AUTO
from ..link.scoring.tally import Tally
from ..theory.bounds import normal_approximation
from ..theory.intervals import binomial_interval
from .interval_advice import interval_warnings
from .totals import Totals

_POLAR_GAP, _CLEARLY = 10**0.08, 1.08


def advise(points: Sequence[tuple[Link, Totals]]) -> list[str]:
    """One warning for each cause, on the first point that shows it."""
    warnings = []
    knows_polar = any(link.scenario.family == POLAR for link, _ in points)
    for check in _CHECKS if knows_polar else (*_CHECKS, _polar_pays):
        found = [
            (link, text)
            for link, totals in points
            if link.rates.ladder and (text := check(link, totals.tally))
        ]
        if found:
            link, text = found[0]
            where = f"with {name_of(link.scenario.policy)} at a mean of {link.harvest.source.mean:g}"
            others = len(found) - 1
            more = f" (and likewise at {others} more point{'s' * (others > 1)})" if others else ""
            warnings.append(f"{where}{more}, {text}")
    return warnings + interval_warnings(points)


def _too_weak(link: Link, total: Tally) -> str | None:
    assert link.rates.ladder
    if 2 * total.blocks_below_ladder <= total.blocks:
        return None
    return (
        f"{total.blocks_below_ladder / total.blocks:.0%} of the blocks are silent, since their power is "
        f"below the lowest rung, Q = {link.rates.ladder[0].power:.3g}. --policy optimal saves up for a rung"
        + ("" if link.scenario.family == POLAR else ", and --family polar has lower ones")
    )


def _too_strong(link: Link, total: Tally) -> str | None:
    assert link.rates.ladder
    if 2 * total.blocks_above_ladder <= total.blocks:
        return None
    return (
        f"{total.blocks_above_ladder / total.blocks:.0%} of the blocks are sent far above the top rung, "
        f"Q = {link.rates.ladder[-1].power:.3g}, where more power carries no more bits. "
        "--family ideal has no top"
    )


def _far_over_target(link: Link, total: Tally, errors: int) -> bool:
    return errors > 0 and binomial_interval(errors, total.blocks_sent)[0] > 2 * link.scenario.target_bler


def _lost(link: Link, total: Tally, errors: int) -> str:
    share, target = errors / total.blocks_sent, link.scenario.target_bler
    return f"{share:.1%} of the blocks sent are lost, against a target of {100 * target:g}%,"


def _wrong_codebook(link: Link, total: Tally) -> str | None:
    """Cuts lower the received energy, and so mislead the estimate too. They have their own warning."""
    scenario, errors = link.scenario, total.wrong_codebook
    if not _far_over_target(
        link, total, min(errors, total.block_errors - total.cut_blocks - total.faded_blocks)
    ):
        return None
    if scenario.reads_header:
        return (
            f"{_lost(link, total, errors)} since the receiver misread or missed them. A longer --header helps"
        )
    if not isinstance(scenario.estimator, str):
        mend = "More --candidates try more rungs"
    elif scenario.candidates == AUTO:
        mend = "More --pilots make it surer"
    else:
        mend = "--candidates auto tries every rung that the estimate leaves possible"
    return f"{_lost(link, total, errors)} since the receiver's estimate led it to the wrong codebook. {mend}"


def _cuts(link: Link, total: Tally) -> str | None:
    scenario = link.scenario
    if not _far_over_target(link, total, total.cut_blocks):
        return None
    if not isinstance(scenario.policy, str) or ":" in scenario.policy:
        mend = "A policy should ask for no more than state.available"
    elif scenario.storage == "direct" and (
        scenario.efficiency < 1 or scenario.capacity is not None or scenario.leakage
    ):
        mend = (
            "What a word's weak symbols save for its strong ones is lost in the battery: a --buffer of one "
            "block's energy keeps it"
        )
    else:
        mend = "--family shaped has causal words, and --initial-charge gives others a reserve"
    return f"{_lost(link, total, total.cut_blocks)} after the gate cut their symbols. {mend}"


def _polar_pays(link: Link, total: Tally) -> str | None:
    """At the mean power. `polar` is taken to lie a fixed distance from the normal approximation."""
    scenario, ladder = link.scenario, link.rates.ladder
    assert ladder
    if (
        scenario.family != "shaped"
        or not LEAST_SYMBOLS <= ladder.symbols <= MOST_SYMBOLS
        or not total.blocks_sent
    ):
        return None
    power = link.prior.mean * (link.channel.fading.mean if link.channel.fading else 1)
    rung = ladder[max(int(ladder.thresholds.searchsorted(power, "right")) - 1, 0)]
    bits = ladder.symbols * normal_approximation(
        rung.power / _POLAR_GAP, ladder.symbols, scenario.target_bler
    )
    if bits < _CLEARLY * rung.payload_bits:
        return None
    return f"--family polar would deliver clearly more in {scenario.symbols} symbols, though it is slower"


_CHECKS: tuple[Callable[[Link, Tally], str | None], ...] = (_too_weak, _too_strong, _wrong_codebook, _cuts)
