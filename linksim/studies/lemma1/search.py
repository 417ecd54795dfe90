"""From trials to a rate: the size of a random codebook, or the code of a family, that meets a target."""

import math
from collections.abc import Callable, Iterator

from ...base.errors import InputError
from ...codes.ensembles.gaussian import miss_probability
from ...codes.protocols import Code, Family, Format, Reals
from ...ladders.search import ERRORS, Trial, largest_payload
from ...theory.bounds import capacity, dispersion
from ...theory.intervals import binomial_interval
from .settings import LemmaSettings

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
    low, high = binomial_interval(errors, trials)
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


def _menus(settings: LemmaSettings, family: Family) -> Iterator[tuple[float, list[Format]]]:
    """The formats for the power, and the new ones at each half of it, with the bits that capacity allows.

    Behind the gate a code may do no better than at a much lower power, and then needs that power's formats.
    """
    symbols, power = settings.data_symbols, settings.codeword_power
    most, seen = math.inf, list[Format]()
    while most >= 1:
        formats = [f for f in family.formats(symbols, power) if f not in seen and family.payloads(symbols, f)]
        seen += formats
        yield most, formats
        power /= 2
        most = symbols * float(capacity(power))


class _Menu:
    """A family with only some of its formats."""

    def __init__(self, family: Family, formats: list[Format]) -> None:
        self.name, self._family, self._formats = family.name, family, formats

    def formats(self, symbols: int, power: float) -> list[Format]:
        return self._formats

    def payloads(self, symbols: int, format: Format) -> range:
        return self._family.payloads(symbols, format)

    def code(self, symbols: int, payload_bits: int, format: Format) -> Code:
        return self._family.code(symbols, payload_bits, format)


def confirmed_code(settings: LemmaSettings, family: Family, trial: Trial) -> tuple[Code, Format] | None:
    """The largest payload that meets the target, or None.

    A search that tries many payloads stops at the first to be lucky. So its choice must pass once more on
    fresh blocks, and falls by doubling steps until it does.
    """
    symbols, power, target = settings.data_symbols, settings.codeword_power, settings.target
    allowed = max(1, math.floor(settings.blocks * target + 1e-9))

    def passes(code: Code) -> bool:
        return trial(code, settings.blocks, allowed + 1).block_errors <= allowed

    def search(menu: Family) -> tuple[Code, Format] | None:
        if (found := largest_payload(menu, symbols, power, target, trial, allowed)) is None:
            return None
        code, format, _ = found
        payloads, step = family.payloads(symbols, format), math.sqrt(symbols * dispersion(power)) / 4
        while not passes(code):
            if (index := payloads.index(code.payload_bits)) == 0:
                rest = [other for other in menu.formats(symbols, power) if other != format]
                return search(_Menu(family, rest))
            code = family.code(symbols, payloads[max(0, index - math.ceil(step / payloads.step))], format)
            step *= 2
        return code, format

    if getattr(family, "fixed_codes", False):  # a few codes, with nothing between them to search
        sizes = [(bits, f) for f in family.formats(symbols, power) for bits in family.payloads(symbols, f)]
        for bits, format in sorted(sizes, key=lambda size: -size[0]):
            if passes(code := family.code(symbols, bits, format)) and passes(code):
                return code, format
        return None
    best, best_bits = None, 0
    for most, formats in _menus(settings, family):
        if most <= best_bits:
            break
        hopeful = [format for format in formats if family.payloads(symbols, format)[-1] > best_bits]
        if (found := search(_Menu(family, hopeful))) and found[0].payload_bits > best_bits:
            best, best_bits = found, found[0].payload_bits
    return best


def formats_at_rate(settings: LemmaSettings, family: Family, rate: float) -> list[tuple[int, Format]]:
    """The formats worth trying at this rate, each with its nearest payload."""
    bits = rate * settings.symbols
    choices: list[tuple[int, Format]] = []
    ranges = []
    for most, formats in _menus(settings, family):
        if choices and most < bits:
            break
        for format in formats:
            ranges.append(payloads := family.payloads(settings.data_symbols, format))
            if 0 <= (index := round((bits - payloads.start) / payloads.step)) < len(payloads):
                choices.append((payloads[index], format))
    if not ranges:
        raise InputError(f"symbols is {settings.symbols}, but {family.name} needs more to carry any payload.")
    if not choices:
        accepts = _rates_in_words(ranges, settings.symbols)
        raise InputError(
            f"rate is {rate:g}, but must be {accepts} for {family.name} at this power and length."
        )
    return choices


def _rates_in_words(ranges: list[range], symbols: int) -> str:
    """The rates that some ranges of payloads cover.

    >>> _rates_in_words([range(9, 10), range(1, 4), range(2, 6)], 10)
    'from 0.1 to 0.5 or 0.9'
    """
    spans: list[list[int]] = []
    for payloads in sorted(ranges, key=lambda payloads: payloads.start):
        if not spans or payloads.start > spans[-1][1] + 1:
            spans.append([payloads.start, 0])
        spans[-1][1] = max(spans[-1][1], payloads[-1])
    return " or ".join(
        f"{a / symbols:.7g}" if a == b else f"from {a / symbols:.7g} to {b / symbols:.7g}" for a, b in spans
    )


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
