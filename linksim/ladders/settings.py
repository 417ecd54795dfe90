"""The settings on which a ladder depends."""

from collections.abc import Sequence
from typing import Any, ClassVar

from pydantic import field_validator

from ..base.conditions import Conflict, one_of, other_than
from ..base.settings import Settings, choice, number, setting, whole
from ..codes.polar.sizes import LIST_SIZE, LIST_SIZES
from .families import CODEBOOKS, FAMILY_ACCEPTS, GAUSSIAN, IDEAL, LIST_ACCEPTS, POLAR, check_family

MAX_SYMBOLS = 2**20

WITH_CODES = other_than("family", IDEAL, only_warns=True)  # ideal has no ladder, frame or receiver
WITH_GAUSSIAN = one_of("family", GAUSSIAN, only_warns=True)
WITH_POLAR = one_of(
    "family", POLAR, refusal="list_size is {value}, but family is {s.family!r}. Only 'polar' takes one."
)


class LadderSettings(Settings):
    """What a ladder depends on."""

    group = "Codes"
    conflicts: ClassVar[Sequence[Conflict]] = (
        Conflict(
            lambda s: s.pilots >= s.symbols,
            "pilots is {s.pilots}, but must be less than symbols, {s.symbols}.",
        ),
    )

    family: Any = setting(
        "shaped",
        "The family of codes that fills the ladder (the MCS table), with one rung (a modulation and coding "
        "scheme) for each SNR. shaped and ldpc are 5G LDPC codes on PAM, with and without probabilistic "
        "shaping, gaussian is a random codebook, and ideal sends no symbols but assumes the Shannon rate",
        FAMILY_ACCEPTS,
    )
    codebook: str = choice(
        "shell",
        "How the gaussian family draws its codewords: on the sphere of the exact power (shell), symbol by "
        "symbol (iid), or on the sphere and never ahead of a steady harvest (causal)",
        CODEBOOKS,
        applies_when=WITH_GAUSSIAN,
    )
    list_size: int = setting(
        LIST_SIZE,
        "The number of paths that the list decoder of polar codes keeps",
        LIST_ACCEPTS,
        WITH_POLAR,
        among=LIST_SIZES,
    )
    symbols: int = whole(
        2048, "The length n of a block in real symbols, pilots included", 1, MAX_SYMBOLS, group="Frame"
    )
    pilots: int = whole(
        32,
        "The number of known symbols at the start of each block, from which the receiver estimates the power",
        0,
        MAX_SYMBOLS - 1,
        group="Frame",
        applies_when=WITH_CODES,
    )
    target_bler: float = number(
        0.01,
        "The block error rate (BLER) that each rung, or MCS, meets at the lowest SNR at which it is used",
        1e-5,
        0.5,
        applies_when=WITH_CODES,
    )

    @property
    def data_symbols(self) -> int:
        return self.symbols - self.pilots

    @field_validator("family")
    @classmethod
    def _known_kind_of_family(cls, value: Any) -> Any:
        return check_family(value)
