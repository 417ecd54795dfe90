"""The settings of a block's layout. Its `symbols` and `pilots` are among those of the ladder."""

from ...base.conditions import Condition
from ...base.settings import Settings, whole
from ...ladders.settings import WITH_CODES

USUAL_HEADER = 32

WITHOUT_HEADER = Condition(
    "a receiver that reads the rung off the power, so no header, harq, rate or csi",
    lambda s: not (s.has_codes and (s.header or s.header_cause)),
    refusal="{name} is {value!r}, which is for a receiver that reads the rung off the power, "
    "but {s.why_header}.",
)


class FrameSettings(Settings):
    """What a block holds beside its pilots and its codeword."""

    group = "Frame"

    header: int = whole(
        0,
        "The number of symbols after the pilots that tell the receiver the rung (MCS) and the retransmission "
        f"round. With harq, a fixed rate or a csi other than current, it is {USUAL_HEADER} unless you give "
        "it",
        0,
        4096,
        applies_when=WITH_CODES,
    )
