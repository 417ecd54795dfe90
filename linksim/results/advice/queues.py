"""Warnings for a queue whose figures would be misread."""

from ...link.link import Link
from ..totals import Totals
from .failures import Finding

_GROWTH = 1.5  # of the mean queue, from the first half of a run to the second. Steady growth gives 3


def nothing_delivered(link: Link, totals: Totals) -> Finding | None:
    """Where it is the traffic, and not the link, that leaves the goodput at 0."""
    total = totals.tally
    if not link.traffic or total.delivered_bits:
        return None
    if not total.packets_arrived:
        return Finding("nothing is sent, since no packet arrives", "Give a higher --load, or more --blocks")
    if not total.payloads_delivered:
        return None
    cause = "payloads arrive, but no whole packet is delivered, as "
    if total.packets_late >= max(total.packets_lost, 1):
        return Finding(cause + "each is late", "Give a longer --deadline, or fewer --packet-bits")
    cause += "each loses a part" if total.packets_lost else "the run ends before one is complete"
    return Finding(cause, "Give fewer --packet-bits")


def growing_queue(link: Link, totals: Totals) -> Finding | None:
    total, growth = totals.tally, totals.queue_growth
    if not link.traffic or link.blocks < 2:
        return None
    second = total.queue_sum_second_half / (link.blocks // 2 * totals.runs)
    first = second - growth.mean
    # One run shows no spread, so its queue must have grown by the packets of ten blocks.
    is_sure = growth.mean > (
        10 * total.packets_arrived / total.blocks if growth.half_width is None else growth.half_width
    )
    if not is_sure or second < max(_GROWTH * first, first + 1):
        return None
    return Finding(
        f"the queue keeps growing, from a mean of {first:,.1f} packets in the first half of a run to "
        f"{second:,.1f} in the second, so its length and packet_delay only measure how long the run was",
        "Give a --load below the goodput, a --deadline or a limit of --queue-packets, or more --blocks to "
        "see whether it settles",
    )
