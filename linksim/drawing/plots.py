"""Drawing a results folder or a record. Matplotlib is imported only when something is drawn."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import InputError, LinksimWarning
from ..results.records import read_record
from ..results.store import Store
from ..results.summaries import Summary, summarise
from .sheets import arrange

MAX_SHEETS = 12


def plot(
    source: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    x: str | None = None,
    only: Mapping[str, Any] | None = None,
    block: int | None = None,
) -> list[Path]:
    """Draw a results folder or a .npz record as PNG and PDF, there or in `out`, and return the files.

    For a folder, `x` names the setting along the axis, and `only` picks the points with these settings.
    For a record, `block` picks the block that is shown against the causality limit.
    """
    path = Path(source)
    if path.suffix.lower() == ".npz" and not path.is_dir():
        if x is not None or only:
            raise InputError(f"x and only are for a results folder, but {path} is a record.")
        return _plot_record(path, Path(path.parent if out is None else out), block)
    if block is not None:
        raise InputError(f"block is for a record, but {path} is not a .npz file.")
    with Store(path) as store:
        summaries = summarise(store)
    if not summaries:
        raise InputError(f"{path} holds no finished run yet, so there is nothing to draw.")
    return plot_summaries(summaries, Path(path if out is None else out), x, only)


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}.") from None


def plot_summaries(
    summaries: Sequence[Summary], folder: Path, x: str | None = None, only: Mapping[str, Any] | None = None
) -> list[Path]:
    from .style import save, style
    from .sweeps import bler_figure, goodput_figure, losses_figure

    sheets = arrange(summaries, x, only or {})
    if len(sheets) > MAX_SHEETS:
        warnings.warn(
            f"the points make {len(sheets):,} sets of figures, of which the first {MAX_SHEETS} are drawn. "
            f"Pick others with: linksim plot DIR --only {next(iter(sheets[0].shared))}=VALUE",
            LinksimWarning,
            1,
        )
    _make(folder)
    paths = []
    with style():
        for number, sheet in enumerate(sheets[:MAX_SHEETS], 1):
            for name, draw in (("goodput", goodput_figure), ("bler", bler_figure), ("losses", losses_figure)):
                if figure := draw(sheet):
                    paths += save(figure, folder, name if number == 1 else f"{name}-{number}")
    return paths


def _plot_record(path: Path, folder: Path, block: int | None) -> list[Path]:
    from .records import causality_figure, timeline_figure
    from .style import save, style

    record = read_record(path)
    if block is not None and "x" not in record:
        raise InputError(f"block is {block}, but {path} has no symbols: the ideal family sends none.")
    with style():
        figures = {"timeline": timeline_figure(record)}
        if "x" in record:
            figures["causality"] = causality_figure(record, block)
        _make(folder)
        return [file for name, one in figures.items() for file in save(one, folder, f"{path.stem}-{name}")]
