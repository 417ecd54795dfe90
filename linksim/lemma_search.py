"""From trials to a rate: the size of a random codebook, or the code of a family, that meets a target."""

import math
from collections.abc import Callable
from typing import cast

from .bounds import dispersion
from .codes.base import Code, Family, Format, Reals
from .codes.gaussian import miss_probability
from .errors import InputError
from .intervals import binomial_interval
from .ladder_search import ERRORS, Trial, largest_payload
from .lemma_settings import LemmaSettings

_MANY_BITS = 50  # beyond this, a float cannot tell M from M + 1


def whole_codewords(bits: float, rounding: Callable[[float], int]) -> float:
    """log2 M for a whole number M of codewords.

    >>> round(2 ** whole_codewords(2.5, math.floor), 9)
    5.0
    """
    return bits if bits > _MANY_BITS else math.log2(rounding(2**bits))


def expected_errors(log_nearer: Reals, bits: float) -> float:
    return float(miss_probability(log_nearer, bits).sum())


def ensemble_interval(errors: float, trials: int) -> tuple[float, float]:
    """The binomial interval, at a sum of probabilities.

    It errs on the wide side: nothing between 0 and 1 varies more than an outcome that is one or the other.
    """
    low, high = binomial_interval(cast(int, errors), trials)
    return (low if low > 1e-300 else 0.0), high  # SciPy's inverse stops at the smallest float


def ensemble_bits(log_nearer: Reals, target: float) -> tuple[float, float, float | None]:
    """The largest log2 M that meets the target, and its interval. Very few trials give it no upper end."""
    trials = len(log_nearer)
    hopeless = 10 - float(log_nearer.min()) / math.log(2)  # every trial fails

    def largest(passes: Callable[[float], bool]) -> float:
        low, high = 0.0, hopeless
        while high - low > 1e-12 * hopeless:
            middle = (low + high) / 2
            low, high = (middle, high) if passes(expected_errors(log_nearer, middle)) else (low, middle)
        return whole_codewords(low, math.floor)

    # As the rate rises, the k-th trial to fail is half failed where the sum is k - ½, and there the true
    # BLER is k / (trials + 1) on average. Allowing target × trials would flatter the rate of few trials.
    estimate = largest(lambda errors: errors <= target * (trials + 1) - 0.5)
    low = largest(lambda errors: ensemble_interval(errors, trials)[1] <= target)
    if ensemble_interval(trials, trials)[0] <= target:
        return estimate, low, None
    return estimate, low, largest(lambda errors: ensemble_interval(errors, trials)[0] <= target)


def confirmed_code(settings: LemmaSettings, family: Family, trial: Trial) -> tuple[Code, Format] | None:
    """The largest payload that meets the target, or None.

    A search that tries many payloads stops at the first to be lucky. So its choice must pass once more on
    fresh blocks, and falls by doubling steps until it does.
    """
    symbols, power, target = settings.data_symbols, settings.codeword_power, settings.target
    allowed = max(1, math.floor(settings.blocks * target + 1e-9))
    found = largest_payload(family, symbols, power, target, trial, allowed)
    if found is None:
        return None
    code, payloads = found.code, family.payloads(symbols, found.format)
    step = math.sqrt(symbols * dispersion(power)) / 4
    while trial(code, settings.blocks, allowed + 1).block_errors > allowed:
        if (index := payloads.index(code.payload_bits)) == 0:
            return None
        code = family.code(symbols, payloads[max(0, index - math.ceil(step / payloads.step))], found.format)
        step *= 2
    return code, found.format


def formats_at_rate(settings: LemmaSettings, family: Family, rate: float) -> list[tuple[int, Format]]:
    """Each format that can carry about this rate, with its nearest payload."""
    symbols, bits = settings.data_symbols, rate * settings.symbols
    ranges = [
        (payloads, format)
        for format in family.formats(symbols, settings.codeword_power)
        if (payloads := family.payloads(symbols, format))
    ]
    choices = [
        (payloads[index], format)
        for payloads, format in ranges
        if 0 <= (index := round((bits - payloads.start) / payloads.step)) < len(payloads)
    ]
    if not ranges:
        raise InputError(f"symbols is {settings.symbols}, but {family.name} needs more to carry any payload.")
    if not choices:
        spans = sorted({(payloads[0], payloads[-1]) for payloads, _ in ranges})
        merged = [list(spans[0])]
        for least, most in spans[1:]:
            if least <= merged[-1][1] + 1:
                merged[-1][1] = max(merged[-1][1], most)
            else:
                merged.append([least, most])
        accepts = " or ".join(f"{a / settings.symbols:.6g} to {b / settings.symbols:.6g}" for a, b in merged)
        raise InputError(
            f"rate is {rate:g}, but must be from {accepts} for {family.name} at this power and length."
        )
    return choices


def best_code_at_rate(
    settings: LemmaSettings, family: Family, rate: float, trial: Trial
) -> tuple[Code, Format]:
    """The format that makes the fewest errors at this rate."""
    codes = [
        (family.code(settings.data_symbols, bits, format), format)
        for bits, format in formats_at_rate(settings, family, rate)
    ]

    def badness(choice: tuple[Code, Format]) -> tuple[float, float]:
        count = trial(choice[0], settings.blocks, ERRORS)
        return count.block_errors / count.blocks, count.bit_errors / count.blocks

    return min(codes, key=badness) if len(codes) > 1 else codes[0]
