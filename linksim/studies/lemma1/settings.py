"""The settings of `linksim lemma1`, and the block that they describe."""

import math
from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from ...base.errors import InputError
from ...base.settings import Conditions, Settings, choice, like, number, setting, whole
from ...channels.battery import GATES
from ...channels.harvest import LAWS
from ...codes.ensembles.gaussian import LEAST_SYMBOLS
from ...ladders.families import CODEBOOKS, FAMILY_ACCEPTS, GAUSSIAN, IDEAL, check_family, check_list_size
from ...ladders.search import ERRORS
from ...ladders.settings import MAX_SYMBOLS, LadderSettings
from ...link.settings.harvest import MAX_POWER, HarvestSettings

LAW_OF = {"probability": "bernoulli", "shape": "gamma", "correlation": "markov"}  # by its setting

_DEFAULT_TARGET = 0.01
_FEWEST_DEFAULT_TRIALS = 1000
_FAMILY_ACCEPTS = FAMILY_ACCEPTS.replace(f"{IDEAL}, ", "")


class LemmaSettings(Settings):
    """One block with a known power and no pilots, sent again and again from the same battery."""

    power: float = number(10.0, "Q = E + B/n, the most that the lemma allows", 1e-9, MAX_POWER)
    symbols: int = whole(2048, "n, the real symbols in a block", LEAST_SYMBOLS, MAX_SYMBOLS)
    family: Any = setting(GAUSSIAN, "The codes", _FAMILY_ACCEPTS)
    codebook: str = choice("shell", "The random codebook of the gaussian family", CODEBOOKS)
    list_size: int = like(LadderSettings, "list_size")
    gate: str = choice("clip", "What befalls a symbol that needs more energy than there is", GATES)
    harvest: str = choice("constant", "The law of each symbol's harvest, drawn afresh for each", LAWS)
    probability: float = like(HarvestSettings, "probability")
    shape: float = like(HarvestSettings, "shape")
    correlation: float = number(0.9, "Of a markov harvest, from one symbol to the next", 0, 1)
    stored: float = number(0.0, "The share of the block's energy nQ that starts in the battery", 0, 1)
    save_symbols: int = whole(0, "Save and transmit: the symbols that stay silent at first", 0, MAX_SYMBOLS)
    backoff: float = number(0.0, "Send at (1 - backoff) Q", 0, 0.999)
    overdraw: float = number(0.0, "Send at (1 + overdraw) Q, which is more than the lemma allows", 0, 1000)
    target_bler: float | None = number(
        None, f"Find the largest rate that meets this BLER. Default: {_DEFAULT_TARGET}", 1e-5, 0.5
    )
    rate: float | None = number(None, "Measure the BLER at this rate, in place of target_bler", 1e-6, 64)
    trials: int | None = whole(
        None,
        f"The blocks behind each figure. Default: {ERRORS} / target_bler, "
        f"and at least {_FEWEST_DEFAULT_TRIALS}",
        1,
        10**7,
    )
    seed: int = whole(0, "Fixes all randomness", 0, 2**63 - 1)

    applies_when: ClassVar[Conditions] = {
        name: ("harvest", law, {law}.__contains__) for name, law in LAW_OF.items()
    }

    @property
    def target(self) -> float:
        """The BLER to meet. With a `rate`, it is only the one at which the bounds are given."""
        return self.target_bler or _DEFAULT_TARGET

    @property
    def blocks(self) -> int:
        return self.trials or max(_FEWEST_DEFAULT_TRIALS, math.ceil(ERRORS / self.target))

    @property
    def data_symbols(self) -> int:
        return self.symbols - self.save_symbols

    @property
    def codeword_power(self) -> float:
        """What the transmitter asks of the gate, and what the receiver is told."""
        return self.power * (1 - self.backoff + self.overdraw)

    @field_validator("family")
    @classmethod
    def _family_sends_symbols(cls, value: Any) -> Any:
        if isinstance(value, str) and value == IDEAL:
            raise InputError(
                f"family is {IDEAL!r}, which assumes the lemma and sends no symbols. "
                f"It must be {_FAMILY_ACCEPTS}."
            )
        try:
            return check_family(value)
        except InputError as error:
            raise InputError(str(error).replace(FAMILY_ACCEPTS, _FAMILY_ACCEPTS)) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.rate is not None and self.target_bler is not None:
            raise InputError(
                f"rate is {self.rate:g} and target_bler is {self.target_bler:g}, but only one may be given: "
                "the other is what is measured."
            )
        check_list_size(self.list_size, "family", self.family)
        if self.stored == 1 and self.harvest != "constant":
            raise InputError(f"harvest is {self.harvest!r}, but with stored 1 nothing is harvested.")
        if self.backoff and self.overdraw:
            raise InputError(
                f"backoff is {self.backoff:g} and overdraw is {self.overdraw:g}, but one of them must be 0."
            )
        if self.data_symbols < LEAST_SYMBOLS:
            raise InputError(
                f"save_symbols is {self.save_symbols}, but must be at most {self.symbols - LEAST_SYMBOLS}, "
                f"to leave {LEAST_SYMBOLS} of the {self.symbols} symbols."
            )
        if self.rate is None and self.blocks < (fewest := math.ceil(1 / self.target - 1e-9)):
            raise InputError(
                f"trials is {self.trials}, but must be at least {fewest:,} to find the rate at a BLER of "
                f"{self.target:g}."
            )
        if self.rate is not None and self.rate * self.symbols < 1 - 1e-9:
            raise InputError(
                f"rate is {self.rate:g}, but must be at least {1 / self.symbols:g}: "
                f"one bit in {self.symbols} symbols."
            )
        return self
