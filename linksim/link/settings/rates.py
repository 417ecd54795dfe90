"""The settings that say how the transmitter picks the rung, or MCS, of each block."""

from dataclasses import replace
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from ...base.conditions import Condition
from ...base.settings import Settings, choice, number, setting
from ...ladders.settings import WITH_CODES
from .frame import WITH_SYMBOLS, WITHOUT_HEADER

Margin: TypeAlias = Annotated[float, Field(ge=0, le=40)] | Literal["auto"]

_WITH_AN_ADAPTIVE_RATE = Condition("a rate that is not fixed", lambda s: s.rate is None, only_warns=True)


class RateSettings(Settings):
    """Rate selection."""

    group = "Rate selection"

    rung_spacing: float = number(
        0.5,
        "The least distance in dB between the SNR thresholds of neighbouring rungs (MCSs). Wider rungs waste "
        "more power, but are easier for the receiver to tell apart",
        0.5,
        50,
        applies_when=(WITH_CODES, _WITH_AN_ADAPTIVE_RATE),
    )
    send_at: str = choice(
        "policy",
        "Whether a block is sent at the power that the policy chose (policy), or at the threshold of its "
        "rung, so that the rest of the energy is saved (rung)",
        ["policy", "rung"],
        applies_when=(WITH_CODES, WITHOUT_HEADER),
    )
    rate: float | None = number(
        None,
        "Send every block at this fixed rate in bits per real symbol, with the rung (MCS) that is nearest to "
        "it. Default: the rate adapts to each block's SNR",
        1e-6,
        20,
    )
    margin_db: Margin = setting(
        0.0,
        "Both ends pick the rung (MCS) for an SNR that is this many dB below the block's, which leaves room "
        "for errors in the estimate of the channel",
        "a number from 0 to 40, or auto: for each rung, the least at which those errors keep the BLER at "
        "its target",
        applies_when=(WITH_SYMBOLS, replace(_WITH_AN_ADAPTIVE_RATE, only_warns=False)),
    )
