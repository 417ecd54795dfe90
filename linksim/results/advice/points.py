"""Warnings for results that describe a limit of the link, and would be read as a finding about the policy."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ...base.decibels import with_decibels
from ...codes.polar.sizes import LEAST_SYMBOLS, MOST_SYMBOLS
from ...ladders.families import POLAR
from ...link.link import Link
from ...theory.bounds import normal_approximation
from ..result import plain_settings
from ..totals import Totals
from .failures import Finding, failure
from .intervals import interval_warnings
from .queues import growing_queue, nothing_delivered

_POLAR_GAP, _CLEARLY = 10**0.08, 1.08


def advise(points: Sequence[tuple[Link, Totals]]) -> list[str]:
    """One warning for each remedy, which describes the first point that needs it."""
    links = [link for link, _ in points]
    checks = [_too_weak, _too_strong, _failure, growing_queue]
    checks += [] if any(link.scenario.family == POLAR for link in links) else [_polar_pays]
    found = defaultdict[str, list[tuple[Link, Finding]]](list)
    for check in checks:
        for link, totals in points:
            if finding := check(link, totals):
                found[finding.remedy].append((link, finding))
    said = [(link, len(others), ". ".join(finding)) for (link, finding), *others in found.values()]
    said += interval_warnings(points)
    rows = with_decibels(map(plain_settings, links)) if said else []
    return [f"{_where(link, rows[links.index(link)], rows, others)}, {text}" for link, others, text in said]


def _where(link: Link, own: dict[str, Any], rows: Sequence[dict[str, Any]], others: int) -> str:
    """Name a point by its policy, its mean, and any other given setting that tells it from the `rows`."""
    given = [name for name in own if name in link.scenario.model_fields_set - {"policy", "mean"}]
    swept = [f", {name} {own[name]}" for name in given if any(row[name] != own[name] for row in rows)]
    more = f" (and likewise at {others} more point{'s' * (others > 1)})" if others else ""
    return f"with {own['policy']} at a mean of {own['mean']:g}{''.join(swept)}{more}"


def _failure(link: Link, totals: Totals) -> Finding | None:
    return nothing_delivered(link, totals) or failure(link, totals.tally)


def _too_weak(link: Link, totals: Totals) -> Finding | None:
    total = totals.tally
    silent, ladder = total.blocks_below_ladder, link.rates.ladder
    if not (ladder and silent) or (2 * silent <= total.blocks and total.blocks_sent):
        return None
    return Finding(
        f"{silent / total.blocks:.0%} of the blocks are silent, since their power is below the lowest rung, "
        f"Q = {link.rates.thresholds[0]:.3g}",
        "--policy optimal saves up for a rung"
        + ("" if link.scenario.family == POLAR else ", and --family polar has lower ones"),
    )


def _too_strong(link: Link, totals: Totals) -> Finding | None:
    total = totals.tally
    if not (ladder := link.rates.ladder) or 2 * total.blocks_above_ladder <= total.blocks:
        return None
    return Finding(
        f"{total.blocks_above_ladder / total.blocks:.0%} of the blocks are sent far above the top rung, "
        f"Q = {ladder[-1].power:.3g}, where more power carries no more bits",
        "--family ideal has no top",
    )


def _polar_pays(link: Link, totals: Totals) -> Finding | None:
    """At the mean power. `polar` is taken to lie a fixed distance from the normal approximation."""
    scenario, ladder, fading = link.scenario, link.rates.ladder, link.channel.fading
    if scenario.family != "shaped" or not (ladder and totals.tally.blocks_sent):
        return None
    power = link.prior.mean * (fading.mean if fading else 1)
    rung = ladder[max(int(ladder.thresholds.searchsorted(power, "right")) - 1, 0)]
    rate = normal_approximation(rung.power / _POLAR_GAP, ladder.symbols, scenario.target_bler)
    if (
        not LEAST_SYMBOLS <= ladder.symbols <= MOST_SYMBOLS
        or ladder.symbols * rate < _CLEARLY * rung.payload_bits
    ):
        return None
    return Finding(
        f"the codes of shaped are far from the best in {scenario.symbols} symbols",
        "--family polar would deliver clearly more, though it is slower",
    )
