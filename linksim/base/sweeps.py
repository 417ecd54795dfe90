"""The points of a sweep, and leaving out those that cannot work."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from .errors import InputError, LinksimWarning
from .typed import shown

P = TypeVar("P")
T = TypeVar("T")

_MOST_NAMED = 12  # points in one warning


class ConflictError(InputError):
    """Each setting is valid alone, but they cannot work together. A sweep leaves such a point out."""


class Sweep(list[P]):
    """The points of a sweep. Unlike those of a plain list, they may be left out if they cannot work."""


def workable(
    points: Sequence[P],
    build: Callable[[P], T],
    given: Callable[[P], Mapping[str, Any]],
    is_conflict: Callable[[InputError], bool],
) -> Sweep[T]:
    """Build every point. Of a `Sweep`, leave out with a warning those that cannot work, unless none is left.

    `given` returns a point's settings, by which the warning names it.
    """
    built: Sweep[T] = Sweep()
    failed: dict[str, list[P]] = {}
    for point in points:
        try:
            built.append(build(point))
        except InputError as error:
            if not (isinstance(points, Sweep) and is_conflict(error)):
                raise
            failed.setdefault(str(error), []).append(point)
    if failed and not built:
        raise InputError(next(iter(failed))) from None
    if failed:
        first, *others = ({name: shown(value) for name, value in given(one).items()} for one in points)
        swept = {name for other in others for name, _ in other.items() ^ first.items()}
    for cause, lost in failed.items():
        names = [
            ", ".join(f"{name} {shown(value)}" for name, value in given(one).items() if name in swept)
            for one in lost[:_MOST_NAMED]
        ]
        more = f" and {len(lost) - _MOST_NAMED:,} more" * (len(lost) > _MOST_NAMED)
        which = f"the point{'s' * (len(lost) > 1)} ({'), ('.join(names)}){more}".replace("'", "")
        warnings.warn(f"left out {which}, because {cause.rstrip('.')}", LinksimWarning, 3)
    return built
