"""Noticing that environments which nobody seeded play the same episodes."""

import multiprocessing
import uuid
from typing import Any
from weakref import WeakSet

from ...base.errors import warn

_REMEDY = "Give each its own seed, as in reset(seed=1), or make one vector environment with copies"

_open: "WeakSet[Playlist]" = WeakSet()  # of this process's environments that have started an episode


class Playlist:
    """The runs that one environment has played in turn. `settings` are its scenario's, but for the seed."""

    def __init__(self, settings: dict[str, Any], seed: int, has_own_seed: bool) -> None:
        self.seed, self.played = seed, range(0)
        self._settings, self._has_own_seed, self._is_watched = settings, has_own_seed, True
        # Set at the first episode. A copy that is made later inherits it, as it is meant to repeat.
        self._origin: uuid.UUID | None = None

    def take(self, count: int, seed: int | None, first: int | None) -> range:
        """The next runs. Once the user has chosen a seed or a run, what follows is taken to be intended."""
        if seed is not None:
            self.seed, self.played = seed, range(0)
        start = self.played.stop if first is None else first
        runs, self._origin = range(start, start + count), self._origin or uuid.uuid4()
        self.played = range(self.played.start, runs.stop) if start == self.played.stop else runs
        self._is_watched &= seed is None and first is None
        _open.add(self)
        if self._is_watched and (warning := self._warning(runs)):
            self._is_watched = False
            warn(warning)
        return runs

    def close(self) -> None:
        _open.discard(self)

    def _warning(self, runs: range) -> str | None:
        for other in list(_open):
            overlaps = max(runs.start, other.played.start) < min(runs.stop, other.played.stop)
            is_alike = other.seed == self.seed and other._settings == self._settings
            if overlaps and is_alike and other._origin != self._origin:
                return f"this environment repeats the episodes of another with the same scenario. {_REMEDY}"
        # The processes of a vector environment cannot see each other.
        if multiprocessing.current_process().daemon and not self._has_own_seed:
            return (
                "this environment is in a worker process and has no seed, so it repeats the episodes of any "
                f"other with the same scenario. {_REMEDY}"
            )
        return None
