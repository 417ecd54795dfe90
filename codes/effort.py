"""How a slow family asks for a cheaper ladder."""

from typing import NamedTuple


class Effort(NamedTuple):
    """A family that has one as its `effort` gets fewer rungs, shorter tests, and few codes built.

    Its formats must be those of uniform PAM, since the search starts from the payload that the
    `ldpc` family carries with `handicap_db` less power.
    """

    step_db: float = 2.0  # between rungs, a multiple of 0.5
    errors: int = 10  # a code passes with at most this many, in errors / target blocks
    handicap_db: float = 0.0
    sparse_from_db: float | None = None  # from here up, the step is twice as long
