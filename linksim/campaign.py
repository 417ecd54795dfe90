"""Running scenarios."""

import os
from collections.abc import Iterable

from .errors import InputError
from .families import IDEAL
from .intervals import Spread
from .ladder_store import find_ladder
from .link import Batch, Link
from .progress import progress_bar
from .records import Recorder
from .results import Result, summarise
from .scenario import Scenario
from .tally import Tally


def run(scenario: Scenario, *, record: str | os.PathLike[str] | None = None, progress: bool = True) -> Result:
    """Simulate a scenario. `record` names a .npz file for the symbols of its first run.

    >>> result = run(Scenario(policy="naive", harvest="constant", mean=3, family="ideal"))
    >>> round(result.goodput, 9)
    1.0
    """
    return run_all([scenario], record=record, progress=progress)[0]


def run_all(
    scenarios: Iterable[Scenario], *, record: str | os.PathLike[str] | None = None, progress: bool = True
) -> list[Result]:
    """Simulate several scenarios, such as those of `Scenario.sweep`. All are checked before any starts."""
    scenarios = list(scenarios)
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(f"a Scenario is needed, not a {type(scenario).__name__}. run_all takes a list.")
    if record is not None and len(scenarios) != 1:
        raise InputError(
            f"record saves one scenario, but there are {len(scenarios)}. "
            "Give one policy, and one value for every other setting."
        )
    links = [Link(scenario) for scenario in scenarios]
    recorder = None if record is None else Recorder(links[0], record)
    for scenario in scenarios:
        if scenario.family != IDEAL:
            find_ladder(scenario, progress)
    results = []
    blocks = sum(link.blocks * link.scenario.runs for link in links)
    with progress_bar(blocks, "Simulating", "blocks", progress) as bar:

        def watch(batch: Batch) -> None:
            bar.update(len(batch.power))
            if recorder:
                recorder.add(batch)

        for link in links:
            total, goodputs = Tally(), Spread()
            for index in range(link.scenario.runs):
                tally = link.simulate(index, watch)
                total += tally
                goodputs.add(tally.delivered_bits / tally.symbols)
                if recorder:
                    recorder.save()
                    recorder = None
            results.append(summarise(link, total, goodputs))
    return results
