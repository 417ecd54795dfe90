"""A small solar panel through a typical year at Greensboro, North Carolina. Needs the `solar` extra.

python experiments/solar.py [--quick]

Each simulated block stands for one hour, a row of the TMY3 file that pvlib ships.
"""

from importlib.metadata import distribution

from common import Experiment

import linksim

WATTS_PER_UNIT = 10e-4 * 0.15  # 10 cm² at 15%: watts for each W/m²
BATTERY_WATT_HOURS = 0.5
CIRCUIT_WATTS = 5e-3


def year(study: Experiment) -> None:
    scenarios = linksim.Scenario.sweep(
        harvest=str(distribution("pvlib").locate_file("pvlib/data/723170TYA.CSV")),
        column="GHI (W/m^2)",
        bandwidth_hz=12_500,
        watts_per_unit=WATTS_PER_UNIT,
        path_loss_db=130,
        noise_figure_db=5,
        capacity=BATTERY_WATT_HOURS / WATTS_PER_UNIT,
        circuit_power=CIRCUIT_WATTS / WATTS_PER_UNIT,
        efficiency=0.9,
        leakage=0.001,
        power_fraction=0.7,  # the rest of the mean goes to the circuit and the battery's losses
        blocks=48 if study.quick else None,
        runs=1,
        policy=["naive", "bet", "apa", "fixed-fraction"],
    )
    print(f"{'policy':<15}{'kbit/s':>8}{'µJ/bit':>8}{'sent':>7}{'overflowed':>12}{'lost':>6}")
    for result in linksim.run_all(scenarios):
        energy = result.energy
        sent, overflowed, lost = (
            part / energy.harvested for part in (energy.sent, energy.overflowed, energy.lost)
        )
        print(
            f"{result.scenario.policy:<15}{(result.bits_per_second or 0) / 1e3:8.1f}"
            f"{(result.joules_per_bit or 0) * 1e6:8.2f}{sent:7.0%}{overflowed:12.0%}{lost:6.0%}"
        )


if __name__ == "__main__":
    Experiment(__doc__).run(year)
