"""Where ladders come from: shipped with the package, cached, or else measured now."""

import json
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal, Self

import platformdirs
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from .codes.base import Family
from .errors import InputError, LinksimWarning
from .families import FAMILIES, IDEAL, open_family
from .files import replacing
from .ladder_search import GRID_DB, measure_rung
from .ladders import Ladder, Rung
from .progress import progress_bar
from .scenario import LadderSettings

SHIPPED = Path(__file__).with_name("data")

_loaded: dict[Path, Ladder] = {}


class Survey(BaseModel):
    """A ladder file: the best code at each point of the grid that has been measured so far."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    family: str
    symbols: int
    target_bler: float
    rungs: list[Rung] = []
    empty_db: list[float] = []  # where no code met the target

    @model_validator(mode="after")
    def _on_the_grid(self) -> Self:
        if len(self.missing_db) + len(self.rungs) + len(self.empty_db) != len(GRID_DB):
            raise ValueError("a point is doubled, or off the grid")
        return self

    @property
    def missing_db(self) -> list[float]:
        done = {*self.empty_db, *(rung.snr_db for rung in self.rungs)}
        return [snr_db for snr_db in GRID_DB if snr_db not in done]

    @property
    def file_name(self) -> str:
        return f"{self.family}_{self.symbols}_{self.target_bler!r}.json"

    def text(self) -> str:
        """JSON, with a rung on each line."""
        head = json.dumps(self.model_dump(exclude={"rungs"}) | {"empty_db": sorted(self.empty_db)})
        rungs = ",\n".join(json.dumps(asdict(rung)) for rung in sorted(self.rungs, key=lambda r: r.snr_db))
        return f'{head[:-1]}, "rungs": [\n{rungs}\n]}}\n'


def cache_folder() -> Path:
    return Path(os.environ.get("LINKSIM_CACHE") or platformdirs.user_cache_dir("linksim"))


def ladder(*, progress: bool = True, **settings: Any) -> Ladder:
    """The ladder for `family`, `symbols`, `pilots` and `target_bler`, measured first if need be.

    >>> ladder(family="ldpc")[0].snr_db
    -10.25
    """
    return find_ladder(LadderSettings(**settings), progress)


def find_ladder(settings: LadderSettings, progress: bool) -> Ladder:
    if settings.family == IDEAL:
        raise InputError(f"family is {IDEAL!r}, which has no ladder. Choose one of {', '.join(FAMILIES)}.")
    family = open_family(settings.family, settings.codebook)
    blank = Survey(family=family.name, symbols=settings.data_symbols, target_bler=settings.target_bler)
    cached = cache_folder() / blank.file_name
    if cached not in _loaded:
        survey = _read(SHIPPED / blank.file_name, blank, family) or _read(cached, blank, family) or blank
        complete(survey, family, cached, progress)
        rungs: list[Rung] = []
        for rung in sorted(survey.rungs, key=lambda rung: rung.snr_db):
            if not rungs or rung.payload_bits > rungs[-1].payload_bits:
                rungs.append(rung)
        if not rungs:
            raise InputError(
                f"symbols is {settings.symbols}, but no {settings.family} code meets the target in the "
                f"{settings.data_symbols} that the pilots leave. Give more symbols or fewer pilots."
            )
        _loaded[cached] = Ladder(family, settings.data_symbols, rungs)
    return _loaded[cached]


def _read(path: Path, blank: Survey, family: Family) -> Survey | None:
    try:
        survey = Survey.model_validate_json(path.read_bytes())
        if survey.file_name != blank.file_name or any(
            rung.payload_bits not in family.payloads(survey.symbols, rung.format)
            or rung.format not in family.formats(survey.symbols, rung.power)
            for rung in survey.rungs
        ):
            raise ValueError("it holds other codes")
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValidationError, ValueError, LookupError):
        warnings.warn(f"the ladder file {path} is damaged, so it is measured again", LinksimWarning, 1)
        return None
    return survey


def complete(survey: Survey, family: Family, path: Path, progress: bool) -> None:
    """Measure what is missing, on all cores. Each point is saved as it ends, so a stop loses little."""
    if not (missing := survey.missing_db):
        return
    stopped = threading.Event()

    def check(_: int) -> None:
        if stopped.is_set():
            raise InterruptedError

    label = f"Measuring a ladder for {survey.symbols} data symbols, once"
    saving = True
    with (
        ThreadPoolExecutor(os.cpu_count()) as pool,
        progress_bar(len(missing), label, "rungs", progress) as bar,
    ):
        try:
            # Mixed, since the high rungs are slower and the bar should not promise too much.
            mixed = sorted(missing, key=lambda snr_db: GRID_DB.index(snr_db) % 8)
            points = {
                pool.submit(measure_rung, family, survey.symbols, survey.target_bler, snr_db, check): snr_db
                for snr_db in mixed
            }
            for done in as_completed(points):
                if rung := done.result():
                    survey.rungs.append(rung)
                else:
                    survey.empty_db.append(points[done])
                saving = saving and _save(survey, path)
                bar.update()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)


def _save(survey: Survey, path: Path) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(survey.text().encode())
    except OSError as error:
        warnings.warn(
            f"cannot keep the ladder in {path.parent} ({error.strerror}), so the next start measures it "
            "again. Set LINKSIM_CACHE to a folder that can be written",
            LinksimWarning,
            1,
        )
        return False
    return True
