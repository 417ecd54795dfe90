"""Why a link fails: the largest cause of its lost or silent blocks, and a setting that helps."""

from collections.abc import Callable
from typing import NamedTuple

from ...link.link import Link
from ...link.receiving.estimators import GENIE, ITERATIVE, USE_THE_DATA
from ...link.scenario import AUTO
from ...link.scoring.tally import LOSS_CAUSES, Tally
from ...policies.rules import ALL_POLICIES, OPTIMAL
from ...theory.intervals import binomial_interval


class Finding(NamedTuple):
    """Something that a point's results show. Points with the same `remedy` share one warning."""

    cause: str
    remedy: str


def failure(link: Link, total: Tally) -> Finding | None:
    """A finding if nothing was delivered, or the BLER is clearly above twice the target.

    Fades that the transmitter could not know of are expected, and do not count towards that BLER.
    """
    if not total.blocks_sent:
        return None if total.blocks_below_ladder and link.rates.ladder else _silence(link, total)
    bits = {cause: getattr(total, f"{cause}_bits") for cause in LOSS_CAUSES}
    errors, target = total.block_errors, link.scenario.target_bler
    if total.payloads_delivered:
        if link.channel.csi != "current":
            errors, bits["fading"] = errors - total.faded_blocks + total.underpowered_blocks, 0.0
        if binomial_interval(min(errors, total.block_errors), total.blocks_sent)[0] <= 2 * target:
            return _early_cuts(link, total)
    cause, remedy = _EXPLANATIONS[largest := max(bits, key=bits.__getitem__)](link)
    if largest == "wrong_codebook" and 2 * total.cut_blocks > errors:
        cause, remedy = (
            "the wrong codebook, after the gate cut their symbols and so their energy",
            _cut(link).remedy,
        )
    elif largest != "cut" and _early_cuts(link, total):
        remedy += f". The gate also cut some blocks. {_cut(link).remedy}"
    lost = f"{total.block_errors / total.blocks_sent:.1%} of the blocks sent are lost"
    lost += f", against a target of {100 * target:g}%" if link.rates.ladder else ""
    lost += ", counting every round of a payload" if link.scenario.repeats else ""
    return Finding(f"{lost}. The largest cause is {cause}", remedy)


def _early_cuts(link: Link, total: Tally) -> Finding | None:
    """Blocks that start above their mean power are cut often enough to matter, even if the BLER is low."""
    if not link.frame.early_part[0] or total.cut_blocks < max(0.1 * total.block_errors, 1):
        return None
    share = total.cut_blocks / total.blocks_sent
    return Finding(
        f"{share:.1%} of the blocks sent are lost after the gate cut their symbols", _cut(link).remedy
    )


def _silence(link: Link, total: Tally) -> Finding:
    scenario, prior = link.scenario, link.prior
    if not total.harvested_energy + total.initial_energy:
        return Finding(
            "nothing is sent, since no energy arrives", "Give another --harvest, or an --initial-charge"
        )
    if scenario.policy == "sat" and scenario.save_phase(link.blocks) >= link.blocks:
        return Finding("nothing is sent, since it saves for the whole run", "Give fewer --save-blocks")
    if total.outages:
        level = scenario.power_fraction * link.harvest.source.mean
        return Finding(
            f"nothing is sent, since the battery never holds enough for a block at P = {level:g}",
            "A lower --power-fraction helps, and --policy apa sends with whatever there is",
        )
    if scenario.policy not in ALL_POLICIES:
        return Finding("nothing is sent", "The --policy must return a power above 0 for some blocks")
    if prior.hardware.circuit_power:
        return Finding(
            "nothing is sent, since the circuit would take all the energy that the policy may spend",
            "A lower --circuit-power or a larger --mean helps",
        )
    return Finding(
        "nothing is sent, since the policy never finds the power that a block needs",
        "A larger --mean helps" + (", as does a lower --rate" if scenario.rate else ""),
    )


def _underpowered(link: Link) -> Finding:
    if (needed := link.rates.fixed_snr) is None:
        return Finding(
            "underpowered repeats: they keep the first round's rate when the power has dropped",
            "--policy bet sends every block at the same power",
        )
    return Finding(
        f"underpowered blocks: the fixed rate needs an SNR of {needed:.3g}, and their power is lower",
        "Give a lower --rate, or none so that the rate follows the power",
    )


def _fading(link: Link) -> Finding:
    cause = "fading: the blocks are too weak for their rate once the channel's gain is applied"
    if link.channel.csi != "current":
        return Finding(cause, "With --csi current and no --rate, the rate follows the gain")
    if link.scenario.rate is None:
        return Finding(
            f"{cause}, as repeats keep the first round's rate", "With --harq none, it follows the gain"
        )
    waits = (
        "" if link.scenario.policy == OPTIMAL else ", or use --policy optimal, which waits for a good gain"
    )
    return Finding(cause, f"Leave out --rate, so that the rate follows the gain{waits}")


def _wrong_codebook(link: Link) -> Finding:
    scenario = link.scenario
    if scenario.header and not _misjudges_noise(link):
        more_pilots = ", as do more --pilots" if scenario.fades else ""
        return Finding("that the receiver misread or missed them", f"A longer --header helps{more_pilots}")
    if scenario.reads_header:
        return Finding("that the receiver took them for silence", _better_estimate(link))
    if _misjudges_noise(link):
        remedy = _better_estimate(link)
    elif not isinstance(scenario.estimator, str):
        remedy = "More --candidates try more rungs"
    elif scenario.candidates == AUTO:
        remedy = _better_estimate(link)
    else:
        remedy = "--candidates auto tries every rung that the estimate leaves possible"
    return Finding("that the receiver's estimate of the power led it to the wrong codebook", remedy)


def _cut(link: Link) -> Finding:
    scenario = link.scenario
    is_lossy = scenario.efficiency < 1 or scenario.capacity is not None or scenario.leakage
    if link.frame.early_part[0]:
        strong, other = ("data", "start") if link.frame.pilots_at_end else ("pilots", "end")
        remedy = (
            f"With pilot_position {scenario.pilot_position}, the stronger {strong} come first and need "
            "energy "
            f"that has not yet arrived. Give --pilot-position {other}, or an --initial-charge"
        )
    elif scenario.policy not in ALL_POLICIES:
        remedy = "The --policy should ask for no more than state.available"
    elif scenario.storage == "direct" and is_lossy:
        remedy = (
            "What a word's weak symbols save for its strong ones is lost in the battery: a --buffer of one "
            "block's energy keeps it"
        )
    else:
        remedy = "--family shaped has causal words, and --initial-charge gives others a reserve"
    return Finding("that the gate cut their symbols", remedy)


def _estimation(link: Link) -> Finding:
    cause = "estimation error: a receiver that is told the channel would have decoded them"
    return Finding(cause, _better_estimate(link))


def _misjudges_noise(link: Link) -> bool:
    """Whether an error of the noise variance is what most likely spoils the estimate."""
    scenario = link.scenario
    if scenario.noise_estimate == "block":
        return scenario.estimator == GENIE or scenario.pilots < 16
    # `pilot` subtracts little noise, so only a large error harms it, through the demapper.
    least_db = 2.0 if scenario.estimator == "pilot" else 0.0
    return scenario.noise_estimate == "assumed" and abs(scenario.noise_error_db) > least_db


def _better_estimate(link: Link) -> str:
    scenario, estimator = link.scenario, link.scenario.estimator
    if _misjudges_noise(link):
        cause = "One block's pilots say little of the noise variance"
        if scenario.noise_estimate == "assumed":
            cause = f"The receiver assumes a noise variance that is {abs(scenario.noise_error_db):g} dB off"
        return f"{cause}. With --noise-estimate tracked it learns that over the run"
    remedy = "More --pilots make the estimate surer"
    if estimator not in USE_THE_DATA:
        remedy += ", as does --estimator aided"
    if scenario.fades and estimator != ITERATIVE:
        remedy += ". --estimator iterative finds the phase with the decoder's help"
    if not (scenario.margin_db or scenario.rate):
        remedy += f". --margin-db {AUTO if isinstance(estimator, str) else 1} leaves room for the error"
    return remedy


def _noise(link: Link) -> Finding:
    cause = "the noise: even a receiver that is told the channel would have lost them"
    return Finding(cause, "A lower --target-bler picks stronger codes")


_EXPLANATIONS: dict[str, Callable[[Link], Finding]] = {
    "underpowered": _underpowered,
    "fading": _fading,
    "wrong_codebook": _wrong_codebook,
    "cut": _cut,
    "estimation": _estimation,
    "noise": _noise,
}
