"""What all figures share: their style, their labels, and how they are saved. None needs a display."""

import io
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..base.errors import InputError
from ..base.files import writing

# Okabe and Ito's colours with a darker yellow and an indigo, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#666666", "#C9B800", "#332288")
MARKERS = "os^DPX*ph"  # tell them apart in grey
RATE = "bits per real symbol"
THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.9}  # the line of a bound or a closed form
_AXES = {
    "load": f"Load ({RATE})",
    "deadline": "Deadline (blocks)",
    "noise_error_db": "Error in the assumed noise variance (dB)",
    "pilot_boost_db": "Pilot boost (dB)",
    "margin_db": "Margin of the rate selection (dB)",
    "battery_capacity": "Battery capacity B / n ({unit})",
    "harvest_symbols": "Symbols that each draw of the harvest lasts",
    "mean": "Mean harvest per symbol ({unit})",
    "blocks": "Run length L (blocks)",
    "symbols": "Block length n (symbols)",
    "pilots": "Pilots (symbols per block)",
    "save_blocks": "Save phase ħ (blocks)",
    "power_fraction": "Power level P (fraction of the mean harvest)",
    "target_bler": "Target BLER (errors per block)",
    "candidates": "Candidates (rungs per block)",
    "probability": "Probability of an arrival (per block)",
    "shape": "Shape of the gamma harvest",
    "correlation": "Correlation of the harvest (block to block)",
    "capacity": "Battery capacity B / n ({unit})",
    "initial_charge": "Initial charge B / n ({unit})",
    "efficiency": "Charging efficiency (share of a surplus)",
    "leakage": "Leakage (share of the charge per block)",
    "circuit_power": "Circuit power ({unit})",
    "rung_spacing": "Rung spacing (dB)",
    "bandwidth_hz": "Bandwidth (Hz)",
    "watts_per_unit": "Unit of the harvest (W)",
    "path_loss_db": "Path loss (dB)",
    "buffer": "Buffer B / n ({unit})",
    "power": "Power Q ({unit})",
    "snr_db": "SNR Q (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "rate": f"Rate ({RATE})",
    "asked_rate": f"Rate ({RATE})",
    "overdraw": "Power asked for beyond E + B/n (share)",
    "rounds": "Rounds (the most for a payload)",
    "rician_k": "Rician K (linear)",
    "nakagami_m": "Nakagami m",
    "fading_correlation": "Correlation of h (block to block)",
    "noise_figure_db": "Noise figure (dB)",
}
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "text.usetex": False,
}


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield


def axis_label(setting: str, physical: bool, in_decibels: bool) -> str:
    """A link in `physical` units takes its energies in the harvest's own."""
    label = _AXES.get(setting, setting.replace("_", " ").capitalize())
    linear = "units of the harvest" if physical else "noise variances"
    decibels = "dB over one unit of the harvest" if physical else "dB over the noise variance"
    return label.format(unit=decibels if in_decibels else linear)


def label_text(value: Any, most: int = 32) -> str:
    """A setting's value as a label: short, and never read as mathematics."""
    text = f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)
    text = "".join(letter if letter.isprintable() else "?" for letter in text)
    return (text if len(text) <= most else f"…{text[1 - most :]}").replace("$", r"\$")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, though pyplot has never seen it."""
        drawn = io.BytesIO()
        self.savefig(drawn, format="png", dpi=110)
        return drawn.getvalue()


def new_figure(settings: Mapping[str, Any], height: float = 3.9) -> Figure:
    """As wide as a page's text, under a line that gives the settings."""
    figure = _Figure(figsize=(6.8, height), layout="constrained")
    items = [
        f"{name} {label_text(value)}".replace(" ", "\N{NO-BREAK SPACE}") for name, value in settings.items()
    ]
    figure.suptitle(textwrap.fill(", ".join(items), 105, break_on_hyphens=False), color="#555555")
    return figure


def save(figure: Figure, folder: Path, name: str, suffixes: Sequence[str] = (".png", ".pdf")) -> list[Path]:
    """Write the figure in each format, in a folder that is made if need be, and return the files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from None
    paths = [folder / f"{name}{suffix}" for suffix in suffixes]
    for path in paths:
        drawn, kind = io.BytesIO(), path.suffix[1:].lower()  # Matplotlib does not survive a full disk
        figure.savefig(drawn, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
        with writing(path) as file:
            file.write(drawn.getvalue())
    return paths
