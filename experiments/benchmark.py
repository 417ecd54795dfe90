"""Time linksim's whole link beside Sionna's chain, in one run on one core, and measure peak memory.

python experiments/benchmark.py [--quick]

The two are timed in turns, and each figure is the best of its turns, since other load only slows.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import linksim
from linksim.codes.ldpc import payload_crc

Job = Callable[[], int]  # does some work, and returns the number of symbols in it


def link_job(scenario: linksim.Scenario) -> Job:
    def job() -> int:
        settings = linksim.run(scenario, progress=False).settings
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


def best_speeds(jobs: dict[str, Job], turns: int) -> dict[str, float]:
    """Symbols a second. The first turn compiles, and is not counted."""
    speeds = dict.fromkeys(jobs, 0.0)
    for turn in range(turns + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            symbols = job()
            if turn:
                speeds[name] = max(speeds[name], symbols / (time.perf_counter() - start))
    return speeds


def peak_megabytes(*flags: str) -> float:
    """Of a `linksim run` in a process of its own."""
    command = [sys.executable, "-m", "linksim", "run", "--quiet", *flags]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def report_memory(quick: bool) -> None:
    # A child starts with its parent's peak, so this comes before TensorFlow or any simulation.
    print("Peak memory of linksim run")
    sizes = [(100, 1)] if quick else [(1000, 1), (100_000, 1), (10, 10_000)]
    peak_megabytes("--blocks", "100", "--runs", "1")  # so that compiling is not counted
    for blocks, runs in sizes:
        peak = peak_megabytes("--policy", "opm", "--blocks", str(blocks), "--runs", str(runs))
        print(f"  {runs:>6,} runs of {blocks:>7,} blocks  {peak:5.0f} MB")


def report_speed(quick: bool) -> None:
    scenario = linksim.Scenario(policy="apa", family="ldpc", runs=1 if quick else 20)
    rung = most_used_rung(scenario)
    power = scenario.power_fraction * 10
    jobs = {"linksim, ldpc, apa": link_job(scenario)}
    for batch in [16] if quick else [8, 16, 32, 64, 128, 256]:
        jobs[f"Sionna, batch {batch}"] = sionna_job(
            rung, scenario.data_symbols, power, batch, 16 if quick else 256
        )
    speeds = best_speeds(jobs, 1 if quick else 5)
    sionna = max(speed for name, speed in speeds.items() if name.startswith("Sionna"))
    print(
        f"\nSpeed on one core. Sionna runs the most used rung: {rung.payload_bits} bits on {rung.order}-PAM"
    )
    for name, speed in speeds.items():
        print(f"  {name:<40} {speed / 1e6:7.2f} M symbols/s  {speed / sionna:6.1f} x Sionna's best")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only show that the benchmark works")
    quick = parser.parse_args().quick
    os.environ.update(TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1", CUDA_VISIBLE_DEVICES="")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    report_memory(quick)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    report_speed(quick)


if __name__ == "__main__":
    main()
