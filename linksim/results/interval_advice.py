"""Warnings for intervals that would be misread."""

from collections.abc import Sequence

from ..link.link import Link
from .totals import Totals


def interval_warnings(points: Sequence[tuple[Link, Totals]]) -> list[str]:
    return []
