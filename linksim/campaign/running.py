"""Running scenarios."""

import os
import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from ..base.errors import InputError, LinksimWarning
from ..base.interrupts import plain_interrupts
from ..base.progress import progress_bar
from ..base.settings import MAX_POINTS
from ..drawing.plots import plot, plot_summaries
from ..link.link import Batch, Link
from ..link.scenario import Scenario
from ..results.advice import advise
from ..results.differences import Contender, paired_differences
from ..results.keys import Identifier
from ..results.records import Recorder
from ..results.result import Result, figures, plain_settings
from ..results.store import Store, StoredRun
from ..results.summaries import check_summaries, write_summaries
from .dispatch import Dispatcher
from .jobs import Pool
from .plans import Plan
from .points import Point

_PARTING_SECONDS = 0.5  # the most that Ctrl-C waits for a lock, and then for the summary


def run(scenario: Scenario, **options: Any) -> Result:
    """Simulate a scenario. The options are those of `run_all`.

    >>> result = run(Scenario(policy="naive", harvest="constant", mean=3, family="ideal"))
    >>> round(result.goodput, 9)
    1.0
    """
    return run_all([scenario], **options)[0]


def run_all(
    scenarios: Iterable[Scenario],
    *,
    record: str | os.PathLike[str] | None = None,
    progress: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    plots: bool = True,
    until_width: float | None = None,
    until_errors: int | None = None,
) -> list[Result]:
    """Simulate several scenarios, such as those of `Scenario.sweep`. All are checked before any starts.

    `record` names a .npz file for the symbols of the first run of a single scenario. The runs are made by
    `workers` processes (default: all cores, if the job is large enough), or by the workers of a Dask
    `scheduler`. The folder `out` keeps them, with a summary and `plots`, and those that it holds already are
    not made again. A scenario ends before its `runs` once its goodput interval is `until_width` wide, or it
    has `until_errors` block errors. docs/campaigns.md has the details.
    """
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "out": out}
    plan = Plan(**where, plots=plots, until_width=until_width, until_errors=until_errors)
    links = [Link(scenario) for scenario in _checked(list(scenarios), record is not None)]
    recorder = None if record is None else Recorder(links[0], record)
    folder = None if plan.out is None else Path(plan.out)
    if folder:
        check_summaries(folder)
    with ExitStack() as stack:
        cluster = stack.enter_context(closing(_connect(plan.scheduler))) if plan.scheduler else None
        store = stack.enter_context(Store(folder, create=True))
        try:
            with plain_interrupts():
                points = _enter(links, store, plan, progress)
                _simulate(points, store, plan, cluster, recorder, progress)
            results = _results(points, store)
            for warning in advise([(point.link, point.total) for point in points]):
                warnings.warn(warning, LinksimWarning, 1)
            if folder:
                _present(store, folder, plan.plots, record)
        except KeyboardInterrupt as stop:
            stop.add_note(_parting_words(store))
            raise
    return results


def _connect(scheduler: str) -> Pool:
    from .cluster import ClusterPool  # few starts need it

    return ClusterPool(scheduler)


def _checked(scenarios: list[Scenario], recording: bool) -> list[Scenario]:
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(f"a Scenario is needed, not a {type(scenario).__name__}. run_all takes a list.")
    if len(scenarios) > MAX_POINTS:
        raise InputError(f"there are {len(scenarios):,} scenarios, but there may be at most {MAX_POINTS:,}.")
    if recording and len(scenarios) != 1:
        raise InputError(
            f"record saves one scenario, but there are {len(scenarios)}. "
            "Give one policy, and one value for every other setting."
        )
    return scenarios


def _enter(links: Sequence[Link], store: Store, plan: Plan, progress: bool) -> list[Point]:
    """Find each link's ladder, and then its place in the store."""
    for link in links:
        link.prepare(progress)
    contents = list(map(Identifier(), links))
    if plan.out is not None:
        for name, obstacle in dict.fromkeys(item for one in contents for item in one.obstacles.items()):
            warnings.warn(
                f"the {name} cannot be recognised again ({obstacle}). Its runs are kept apart, and a later "
                "start will not add to them",
                LinksimWarning,
                1,
            )
    pairs = list(zip(links, contents, strict=True))
    if older := store.older_versions([content.identity for content in contents]):
        warnings.warn(
            f"{store.folder} holds runs of {older} of these points from a version of linksim that gave other "
            "counts. They are kept apart, and the points are simulated again",
            LinksimWarning,
            1,
        )
    ids = store.enter([(content.identity, plain_settings(link)) for link, content in pairs])
    return [Point(link, content, id, store, plan) for (link, content), id in zip(pairs, ids, strict=True)]


def _simulate(
    points: Sequence[Point],
    store: Store,
    plan: Plan,
    cluster: Pool | None,
    recorder: Recorder | None,
    progress: bool,
) -> None:
    blocks = sum(point.link.blocks * point.link.scenario.runs for point in points)
    try:
        with progress_bar(blocks, "Simulating", "blocks", progress) as bar:
            if recorder:

                def watch(batch: Batch) -> None:
                    bar.update(len(batch))
                    recorder.add(batch)

                store.add(points[0].id, StoredRun.of(0, points[0].link.simulate(0, watch, keep_x=True)))
                store.save()
                recorder.save()
                bar.update(-points[0].link.blocks)  # the run is counted when it is read back
            Dispatcher(points, store, plan, bar.update).run(cluster)
    except BaseException:
        with suppress(InputError), store.hurried(_PARTING_SECONDS):  # the first failure is the one to report
            store.save()
        raise
    store.save()


def _results(points: Sequence[Point], store: Store) -> list[Result]:
    settings: list[dict[str, Any]] = [
        plain_settings(point.link) | {"runs": point.goodputs.count} for point in points
    ]
    contenders = [
        Contender(point.id, point.content.identity, shown["policy"], shown["runs"])
        for point, shown in zip(points, settings, strict=True)
    ]
    return [
        Result(
            point.link.scenario,
            shown,
            **figures(shown, point.total, point.goodputs),
            ended_by=str(point.ended_by),
            differences=differences,
        )
        for point, shown, differences in zip(
            points, settings, paired_differences(store, contenders), strict=True
        )
    ]


def _present(store: Store, folder: Path, plots: bool, record: str | os.PathLike[str] | None) -> None:
    try:
        summaries = write_summaries(store, folder)
        if plots and summaries:
            plot_summaries(summaries, folder)
            if record is not None:
                plot(record, out=folder)
    except InputError as error:
        error.add_note("All runs are saved, and the same command again does not repeat them.")
        raise


def _parting_words(store: Store) -> str:
    if store.folder is None:
        return "Nothing is kept. With --out DIR, a campaign goes on from where it stopped."
    with suppress(InputError), store.hurried(_PARTING_SECONDS):
        write_summaries(store, store.folder)
    return f"The finished runs are kept in {store.folder}. Give the same command again to go on."
