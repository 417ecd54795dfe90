"""The settings on which a ladder depends."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from ..base.errors import InputError
from ..base.settings import Settings, choice, number, setting, whole
from ..codes.polar.sizes import LIST_SIZE
from .families import CODEBOOKS, FAMILY_ACCEPTS, LIST_ACCEPTS, check_family, check_list_size

MAX_SYMBOLS = 2**20


class LadderSettings(Settings):
    """What a ladder depends on."""

    family: Any = setting("shaped", "The codes", FAMILY_ACCEPTS)
    codebook: str = choice("shell", "The random codebook of the gaussian family", CODEBOOKS)
    list_size: int = setting(LIST_SIZE, "The most paths in the list decoder of polar", LIST_ACCEPTS)
    symbols: int = whole(2048, "n, the real symbols in a block, pilots included", 1, MAX_SYMBOLS)
    pilots: int = whole(32, "The pilots that open each block", 0, MAX_SYMBOLS - 1)
    target_bler: float = number(0.01, "The block error rate that a rung meets at its threshold", 1e-5, 0.5)

    @property
    def data_symbols(self) -> int:
        return self.symbols - self.pilots

    @field_validator("family")
    @classmethod
    def _known_kind_of_family(cls, value: Any) -> Any:
        return check_family(value)

    @model_validator(mode="after")
    def _family_has_a_list(self) -> Self:
        check_list_size(self.list_size, "family", self.family)
        return self

    @model_validator(mode="after")
    def _pilots_leave_room(self) -> Self:
        if self.pilots >= self.symbols:
            raise InputError(f"pilots is {self.pilots}, but must be less than symbols, {self.symbols}.")
        return self
