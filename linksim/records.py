"""A record: one run, symbol by symbol, in a file that plain NumPy opens."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .families import IDEAL
from .files import replacing
from .link import Batch, Link
from .results import plain_settings

VERSION = 1
MAX_SYMBOLS = 2**25  # x and y then take 512 MiB


class Recorder:
    """Gathers the batches of a run. It refuses what it could not save before any work is done."""

    def __init__(self, link: Link, path: str | os.PathLike[str]) -> None:
        self._path, self._link = Path(path), link
        symbols = link.blocks * link.scenario.symbols
        if self._path.suffix.lower() != ".npz" or self._path.is_dir():
            raise InputError(f"record is {str(path)!r}, but must name a file that ends in .npz.")
        if not self._path.parent.is_dir() or not os.access(self._path.parent, os.W_OK):
            raise InputError(f"record is {str(path)!r}, but its folder does not exist or cannot be written.")
        if symbols > MAX_SYMBOLS and link.scenario.family != IDEAL:
            raise InputError(
                f"a record holds at most {MAX_SYMBOLS:,} symbols, but blocks × symbols is {symbols:,}."
            )
        self._arrays: dict[str, Any] = {}
        self._filled = 0

    def add(self, batch: Batch) -> None:
        parts: dict[str, Any] = {
            "harvest": batch.harvest,
            "power": batch.power,
            "estimate": batch.heard.estimate if batch.heard else batch.power,
            "delivered_bits": batch.delivered_bits,
            "battery": batch.battery,
        }
        if batch.sent and batch.heard:
            parts |= {
                "rung": batch.sent.rung,
                "first_choice": batch.heard.first_choice,
                "accepted_rung": batch.heard.accepted,
                "x": batch.sent.x,
                "y": batch.y,
            }
        for name, part in parts.items():
            if name not in self._arrays:
                self._arrays[name] = np.empty((self._link.blocks, *part.shape[1:]), part.dtype)
            self._arrays[name][self._filled : self._filled + len(part)] = part
        self._filled += len(batch.power)

    def save(self) -> None:
        arrays: dict[str, Any] = self._arrays | {
            "battery": np.append(0.0, self._arrays["battery"]),
            "settings": json.dumps(plain_settings(self._link)),
            "version": VERSION,
        }
        try:
            with replacing(self._path) as file:
                np.savez(file, **arrays)
        except OSError as error:
            raise InputError(f"cannot write the record {self._path}: {error.strerror}.") from None
