"""Measure how a campaign scales with its workers, and with its length.

python experiments/scaling.py [--quick]

Each case runs in a fresh process and keeps its runs in a folder. Its time includes starting the workers,
but not importing linksim. Each figure is the best of its turns, since other load only slows. Use a quiet
machine with two real cores: two threads of one core are not twice as fast as one.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from common import Experiment

import linksim

Case = tuple[int, int, int]  # workers, runs, and the blocks in a run


def peak_megabytes(who: int) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(workers: int, runs: int, blocks: int) -> dict[str, Any]:
    scenario = linksim.Scenario(family="ldpc", policy="apa", runs=runs, blocks=blocks)
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = linksim.run(scenario, workers=workers, out=folder, plots=False, progress=False)
        seconds = time.perf_counter() - start
    megabytes = max(peak_megabytes(resource.RUSAGE_SELF), peak_megabytes(resource.RUSAGE_CHILDREN))
    return {"seconds": seconds, "megabytes": megabytes, "result": result.to_dict()}


def in_fresh_process(case: Case) -> dict[str, Any]:
    program = f"import json, scaling; print(json.dumps(scaling.measure(*{case})))"
    command, folder = [sys.executable, "-c", program], Path(__file__).parent
    return dict(json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout))


def campaigns(study: Experiment) -> None:
    runs, blocks, turns = study.size(100, 2), study.size(500, 5), study.size(2, 1)
    base, more_runs, longer_runs = (1, runs, blocks), (1, 10 * runs, blocks), (1, runs, 10 * blocks)
    two_workers = (2, 10 * runs, blocks)
    cases = [base, more_runs, longer_runs, two_workers]
    if not study.quick:
        in_fresh_process((1, 2, blocks))  # compiles the kernels, if that is still to do
    taken = [{case: in_fresh_process(case) for case in cases} for _ in range(turns)]
    best = {case: min((turn[case] for turn in taken), key=lambda one: one["seconds"]) for case in cases}
    if best[two_workers]["result"] != best[more_runs]["result"]:
        sys.exit("one worker and two gave different counts")

    def ratio(case: Case, other: Case, of: str) -> float:
        return float(best[case][of] / best[other][of])

    print("workers   runs  blocks  seconds  peak MB of a process")
    for case, one in best.items():
        print("{:7} {:6} {:7} {:8.2f} {:8.0f}".format(*case, one["seconds"], one["megabytes"]))
    print(
        f"\ntwo workers: {ratio(more_runs, two_workers, 'seconds'):.2f} times as fast, with the same counts"
    )
    for name, case in (("ten times the runs", more_runs), ("runs ten times as long", longer_runs)):
        time_ratio, memory_ratio = ratio(case, base, "seconds"), ratio(case, base, "megabytes")
        print(f"{name}: {time_ratio:.2f} times the time, {memory_ratio:.2f} times the memory")


if __name__ == "__main__":
    Experiment(__doc__).run(campaigns)
