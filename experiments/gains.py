"""The part `gains` of benchmark.py: pairs of jobs that are timed in turns, each with the ratio to be met.

Most pairs are one job in this checkout and in that of commit 66ab065. Jobs on one core count processor time.
"""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from common import Experiment

HERE = Path(__file__).resolve().parents[1]

# Does a job for each line that it reads, with the linksim of the folder that it is started in. Each checkout
# has a process of its own, since Python is slower in one that holds TensorFlow.
_SERVER = """
import json, os, sys, time, warnings, linksim
warnings.simplefilter("ignore")

def run(**settings):
    done = linksim.run(linksim.Scenario(**settings), progress=False, workers=1)
    return done.settings["runs"] * done.settings["blocks"], done.settings["symbols"], done.goodput

def steps(copies=None, **settings):  # of an agent that is apa
    scenario = linksim.Scenario(**settings)
    environment = linksim.environment(scenario, **({"copies": copies} if copies else {}))
    observation, _ = environment.reset()
    for _ in range(scenario.blocks):
        observation = environment.step(observation[..., 2:3].clip(max=9.9))[0]
    return scenario.blocks * (copies or 1), scenario.symbols, None

def curve(**settings):
    (point,) = linksim.curve(progress=False, **{"workers": 1} | settings)
    return point.blocks, point.symbols, point.block_errors

cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
for line in sys.stdin:
    settings = json.loads(line)
    if cores:  # the cores of a shared machine differ in speed, so both checkouts get the same one
        os.sched_setaffinity(0, cores if "workers" in settings else {max(cores)})
    clock = time.perf_counter if "workers" in settings else time.process_time
    start = clock()
    done = globals()[settings.pop("job", "run")](**settings)
    print(json.dumps([*done, clock() - start]), flush=True)
"""


class Outcome(NamedTuple):
    blocks: int
    symbols: int  # in a block
    result: float | None  # the goodput of a run, or the block errors of a curve
    seconds: float


def server(folder: str | Path) -> "subprocess.Popen[str]":
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, stdin=pipe, stdout=pipe, text=True)


def ask(process: "subprocess.Popen[str]", settings: dict[str, Any]) -> Outcome:
    assert process.stdin and process.stdout
    print(json.dumps(settings), file=process.stdin, flush=True)
    if not (answer := process.stdout.readline()):
        raise RuntimeError(f"the job {settings} failed")
    return Outcome(*json.loads(answer))


class Pair(NamedTuple):
    """`job` should be `target` times as fast as the same job with the `changes`."""

    name: str
    job: dict[str, Any]
    target: float
    changes: dict[str, Any] = {}  # noqa: RUF012
    in_the_other: bool = True  # whether the other checkout does the second job
    turns: int = 21


_APA = {"policy": "apa", "runs": 20}
_BLIND = _APA | {"fading": "rayleigh", "csi": "none"}
_POLAR = _APA | {"family": "polar", "pilots": 16}
_POLAR_CODE = {"job": "curve", "code": "polar", "k": 64, "symbols": 128, "ebn0_db": 2.2, "blocks": 20_000}
_LONG_POINT = {"job": "curve", "ebn0_db": 2.0, "blocks": 800_000, "piece_blocks": 20_000, "workers": 2}

CASES = {
    "harq": [
        Pair("shaped", _APA | {"harq": "chase"}, 4, turns=7),
        Pair("shaped, Rayleigh", _BLIND | {"harq": "chase"}, 4, turns=7),
        Pair("ldpc, Rayleigh, incremental", _BLIND | {"family": "ldpc", "harq": "incremental"}, 4, turns=7),
        Pair("polar, 288 symbols", _POLAR | {"symbols": 288, "harq": "chase"}, 8, turns=7),
        Pair("ideal, Rayleigh", _BLIND | {"family": "ideal", "harq": "chase"}, 10, turns=11),
    ],
    "vector": [
        Pair(
            "64 copies against one",
            {"job": "steps", "copies": 64, "blocks": 200},
            4,
            {"copies": None, "blocks": 2000},
            turns=11,
        )
    ],
    "polar": [
        Pair("128 symbols", _POLAR | {"symbols": 128, "pilots": 8}, 1.4),
        Pair("256 symbols", _POLAR | {"symbols": 256}, 1.4),
    ],
    "rayleigh": [Pair("shaped", _APA | {"fading": "rayleigh"}, 1.3, turns=11)],
    "defaults": [Pair("shaped", _APA, 1.15), Pair("ldpc", _APA | {"family": "ldpc"}, 1.15)],
    "list_growth": [
        Pair(
            "against the whole list", _POLAR_CODE | {"list_growth": True}, 3, {"list_growth": False}, False, 7
        )
    ],
    "load": [
        Pair("shaped, against none", _APA | {"load": 1.2}, 1 / 1.3, {"load": None}, False, 11),
        Pair(
            "ideal, against none (aim: 1 µs)",
            {"family": "ideal", "policy": "apa", "blocks": 100_000, "runs": 4, "load": 1.2},
            0,
            {"load": None},
            False,
            11,
        ),
    ],
    "pieces": [Pair("two workers against one", _LONG_POINT, 1.5, {"workers": 1}, False, 1)],
}


def _small(job: dict[str, Any]) -> dict[str, Any]:
    """Enough of a job to load its kernels."""
    return (
        job
        | {"blocks": 40}
        | ({"runs": 2} if "runs" in job else {})
        | ({"workers": 1} if "workers" in job else {})
    )


def _compare(pair: Pair, servers: "list[subprocess.Popen[str]]", quick: bool) -> str:
    jobs = list(zip(servers, [pair.job, pair.job | pair.changes], strict=False))
    turns = [[ask(process, _small(job)) for process, job in jobs]]
    if not quick:
        turns = [[ask(process, job) for process, job in jobs] for _ in range(pair.turns)]
    times = [median(1e6 * one.seconds / one.blocks for one in side) for side in zip(*turns, strict=True)]
    if quick:  # its time is that of loading kernels
        return "    works"
    if len(times) == 1:
        return f"{times[0]:9.2f}"
    ratio, (first, second) = times[1] / times[0], turns[-1]
    verdict = f"{pair.target:8.2f}  {'met' if ratio >= pair.target else 'MISSED'}" if pair.target else ""
    differ = f"  (results: {first.result:g} and {second.result:g})" if first.result != second.result else ""
    return f"{times[0]:9.2f}{times[1]:9.2f}{ratio:7.2f}{verdict}{differ}"


def gains(study: Experiment) -> None:
    given, against = study.options["cases"], study.options["against"]
    names = given.split(",") if given else ["defaults"] if study.quick else list(CASES)
    if unknown := set(names) - set(CASES):
        sys.exit(f"There is no case {min(unknown)}. Choose from {', '.join(CASES)}.")
    print(f"\n  {'Medians, in µs a block':<46}{'this':>9}{'against':>9}{'gain':>7}{'target':>8}")
    with ExitStack() as stack:
        own = stack.enter_context(server(HERE))
        others = [stack.enter_context(server(against))] if against else []
        for name in names:
            for pair in CASES[name]:
                line = _compare(pair, [own, *(others if pair.in_the_other else [own])], study.quick)
                print(f"  {f'{name}: {pair.name}':<46}{line}", flush=True)
