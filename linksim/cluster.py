"""Workers of a Dask cluster. They share no files with the campaign: each job carries what it needs."""

import logging
import queue
import time
import warnings
from contextlib import suppress
from typing import Any

from .errors import InputError, LinksimWarning
from .jobs import Done, Job

CONNECT_SECONDS = 10.0
_QUIET_SECONDS = 10.0  # without a worker, before the user is told


class ClusterPool:
    """Dask itself gives the jobs of a lost worker to another."""

    job_seconds = 1.0

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "scheduler needs Dask. In linksim's folder, install it with: pip install '.[dask]'"
            ) from None
        self._address = address
        self._tickets: dict[Any, Any] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted_at, self._staffed_at = 0, -float("inf"), time.monotonic()
        self._log = logging.getLogger("distributed.client")
        self._log.addFilter(self._is_news)
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # of many kinds, by what is wrong with the address and what answers there
            self._log.removeFilter(self._is_news)
            raise InputError(
                f"scheduler is {address!r}, but no Dask scheduler answers there ({error}). "
                "Give the address that `dask scheduler` prints."
            ) from None

    def _is_news(self, record: logging.LogRecord) -> bool:
        """A failure is raised with a message of its own, and need not be logged as well."""
        return record.levelno < logging.ERROR

    def _lost(self) -> InputError:
        return InputError(f"the scheduler at {self._address} no longer answers. Start it, and start again.")

    def slots(self) -> int:
        """Follows the cluster as it grows and shrinks."""
        now = time.monotonic()
        if now > self._counted_at + 1:
            try:
                self._threads, self._counted_at = sum(self._client.nthreads().values()), now
            except Exception:
                raise self._lost() from None
            if self._threads:
                self._staffed_at = now
            elif now > self._staffed_at + _QUIET_SECONDS:
                self._staffed_at = float("inf")
                warnings.warn(f"the scheduler at {self._address} has no workers. Waiting", LinksimWarning, 1)
        return 2 * max(self._threads, 1)

    def submit(self, ticket: Any, job: Job) -> None:
        try:
            with warnings.catch_warnings():
                # Dask advises scattering a long harvest, but scattered data is lost with its worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(job.do, pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None
        self._tickets[future] = ticket
        future.add_done_callback(self._finished.put)

    def collect(self, timeout: float) -> tuple[Any, Done] | None:
        from distributed import KilledWorker

        try:
            future = self._finished.get(timeout=timeout)
        except queue.Empty:
            return None
        try:
            done = future.result(timeout=timeout)
        except TimeoutError:
            if future.status == "error":
                raise
            future.add_done_callback(self._finished.put)  # it was lost with its worker, and is being redone
            return None
        except KilledWorker:
            raise InputError("several Dask workers died at one job. Their logs say why.") from None
        except ImportError as error:
            raise InputError(f"a Dask worker lacks a package ({error}). Install it there too.") from None
        except BaseException as error:
            if future.status == "error" or isinstance(error, KeyboardInterrupt):
                raise
            raise self._lost() from None
        return self._tickets.pop(future), done

    def close(self) -> None:
        with suppress(Exception):  # the scheduler drops the jobs of a client that has gone
            self._client.close(timeout=1)
        self._log.removeFilter(self._is_news)
