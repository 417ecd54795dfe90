"""Time linksim's whole link beside Sionna's chain, in one run on one core, and measure memory and starting.

python experiments/benchmark.py [--quick] [memory] [starts] [speed] [stages]

Sionna's best batch size is found first. Then the chains are timed in turns, as often each.
Other load only slows, so the best turn is given, beside the median.
"""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import Experiment

import linksim
from linksim.codes.ldpc.family import LdpcCode, payload_crc

Job = Callable[[], int]  # does some work, and returns the number of symbols in it


def link_job(scenario: linksim.Scenario) -> Job:
    def job() -> int:
        settings = linksim.run(scenario, progress=False, workers=1).settings
        return int(settings["runs"] * settings["blocks"] * settings["symbols"])

    return job


def most_used_rung(scenario: linksim.Scenario) -> linksim.Rung:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.npz"
        linksim.run(scenario.replace(runs=1), record=path, progress=False)
        with np.load(path) as record:
            rungs = record["rung"]
    return linksim.ladder(family=scenario.family)[int(np.bincount(rungs[rungs >= 0]).argmax())]


def sionna_job(rung: linksim.Rung, symbols: int, power: float, batch: int, blocks: int) -> Job:
    """Encode, map, add noise, demap and decode, compiled with XLA, with Sionna's default decoder."""
    import tensorflow as tf
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
    from sionna.phy.mapping import Demapper, Mapper

    bits = rung.order.bit_length() - 1
    k = rung.payload_bits + payload_crc(rung.payload_bits).length
    encoder = LDPC5GEncoder(k, symbols * bits, num_bits_per_symbol=bits)
    decoder, mapper, demapper = LDPC5GDecoder(encoder), Mapper("pam", bits), Demapper("app", "pam", bits)

    def chain() -> Any:
        payload = tf.cast(tf.random.uniform([batch, k], 0, 2, tf.int32), tf.float32)
        x = mapper(encoder(payload))
        y = x + tf.complex(tf.random.normal(x.shape) / power**0.5, 0.0)
        wrong = decoder(demapper(y, 2 / power)) != payload
        return tf.math.count_nonzero(tf.reduce_any(wrong, axis=1))

    compiled = tf.function(chain, jit_compile=True)

    def job() -> int:
        batches = max(1, blocks // batch)
        errors = sum(int(compiled()) for _ in range(batches))
        if errors > 0.2 * batches * batch:
            raise RuntimeError(
                f"Sionna lost {errors} of {batches * batch} blocks, so its chain is set up wrong"
            )
        return batches * batch * symbols

    return job


def timed(jobs: dict[str, Job], turns: int) -> dict[str, list[float]]:
    """Symbols a second, in each turn. A turn before them compiles."""
    speeds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(turns + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            speeds[name].append(job() / (time.perf_counter() - start))
    return {name: values[1:] for name, values in speeds.items()}


def peak_megabytes(*flags: str) -> float:
    """Of a `linksim run` in a process of its own."""
    command = [sys.executable, "-m", "linksim", "run", "--quiet", "--workers", "1", *flags]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def memory(study: Experiment) -> None:
    # A child starts with its parent's peak, so this comes before TensorFlow or any simulation.
    print("Peak memory of linksim run")
    sizes = [(100, 1)] if study.quick else [(1000, 1), (100_000, 1), (10, 10_000)]
    peak_megabytes("--blocks", "100", "--runs", "1")  # so that compiling is not counted
    for blocks, runs in sizes:
        peak = peak_megabytes("--policy", "opm", "--blocks", str(blocks), "--runs", str(runs))
        print(f"  {runs:>6,} runs of {blocks:>7,} blocks  {peak:5.0f} MB")


def starts(study: Experiment) -> None:
    def seconds(environment: dict[str, str]) -> float:
        command = [sys.executable, "-m", "linksim", "run", "--runs", "1", "--blocks", "5"]
        start = time.perf_counter()
        subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
        return time.perf_counter() - start

    print("\nA tiny job, from start to end")
    if not study.quick:
        with tempfile.TemporaryDirectory() as folder:
            print(f"  the very first, which compiles  {seconds({'NUMBA_CACHE_DIR': folder}):5.1f} s")
    later = [seconds({}) for _ in range(study.size(7, 1))]
    print(f"  later ones                      {min(later):5.1f} s, median {np.median(later):.1f} s")


def pin_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def speed(study: Experiment) -> None:
    pin_to_one_core()
    base = linksim.Scenario(policy="apa", family="ldpc", runs=study.size(20, 1))
    rung, power = most_used_rung(base), base.power_fraction * 10
    jobs: dict[str, Job] = {}
    long_jobs: dict[str, Job] = {}
    for family in ("ldpc", "shaped"):
        scenario = base.replace(family=family)
        jobs |= {f"{family}, {name}": link_job(scenario.replace(policy=name)) for name in ("apa", "naive")}
        long_run = scenario.replace(runs=1, blocks=study.size(100_000, 100))
        long_jobs[f"{family}, apa, one run of {long_run.blocks:,} blocks"] = link_job(long_run)
    batches = {
        f"Sionna, batch {batch}": sionna_job(rung, base.data_symbols, power, batch, study.size(128, 16))
        for batch in ([16] if study.quick else [8, 16, 32, 64, 128])
    }
    tried = timed(batches, study.size(5, 1))
    sionna = max(tried, key=lambda name: np.mean(tried[name]))
    speeds = timed(jobs | {sionna: batches[sionna]}, study.size(30, 1))
    speeds |= {name: timed({name: job}, study.size(3, 1))[name] for name, job in long_jobs.items()}
    best, median = max(speeds[sionna]), np.median(speeds[sionna])
    print(f"\nOne core. Sionna runs the most used ldpc rung: {rung.payload_bits} bits on {rung.order}-PAM")
    print(f"  {'best turn (median turn)':<42}{'M symbols/s':>16}{'x Sionna':>16}")
    for name, values in speeds.items():
        rates = f"{max(values) / 1e6:.2f} ({np.median(values) / 1e6:.2f})"
        print(f"  {name:<42}{rates:>16}{f'{max(values) / best:.1f} ({np.median(values) / median:.1f})':>16}")


# The modules of each stage. All else, NumPy's copies included, is what joins them.
STAGES = {
    "decoder": ["layered"],
    "mapper and demapper": ["pam", "demapper"],
    "matcher and rotation": ["matcher", "family"],
    "noise": ["noise"],
    "policy and gate": ["transmitter", "battery"],
    "estimator": ["double_lanes"],
    "payload, CRC and encoder": ["streams", "crc", "nr"],
}


def stages(study: Experiment) -> None:
    """The last part, since it slows the codes that it takes apart."""
    pin_to_one_core()
    print(
        "\nEach stage's share under apa, by cProfile and with the stages apart. Both inflate that of Python"
    )
    for family in ("ldpc", "shaped"):
        ladder = linksim.ladder(family=family)
        for code in map(ladder.code, range(len(ladder))):
            if isinstance(code, LdpcCode):
                code.chain = None  # one kernel would hide its stages
        job = link_job(linksim.Scenario(policy="apa", family=family, runs=study.size(20, 1)))
        job()
        profiles = []
        for _ in range(study.size(8, 1)):
            with cProfile.Profile() as profile:
                job()
            profiles.append(pstats.Stats(profile))
        best = min(profiles, key=lambda stats: stats.total_tt)  # type: ignore[attr-defined]
        calls: dict[tuple[str, int, str], tuple[Any, ...]] = best.stats  # type: ignore[attr-defined]
        spent = [(Path(file).stem, figures[2]) for (file, _, _), figures in calls.items()]
        total = sum(seconds for _, seconds in spent)
        shares = {
            name: sum(t for module, t in spent if module in own) / total for name, own in STAGES.items()
        }
        shares["Python and copies"] = 1 - sum(shares.values())
        print(f"  {family}:", ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share))


if __name__ == "__main__":
    os.environ.update(TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1", CUDA_VISIBLE_DEVICES="")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    Experiment(__doc__).run(memory, starts, speed, stages)
