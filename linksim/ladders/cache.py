"""Where ladders come from: shipped with the package, cached, or else measured now."""

import json
import math
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal, Self

import platformdirs
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, ValidationError, model_validator

from ..base.errors import InputError, LinksimWarning
from ..base.files import replacing
from ..base.fingerprints import fingerprint
from ..base.machine import cores
from ..base.progress import progress_bar
from ..base.signatures import listing
from ..codes.effort import Effort
from ..codes.fixed import FixedCodes
from ..codes.protocols import Family
from .families import FAMILIES, IDEAL, CheckedFamily, check_length, describe_family, is_own, open_family
from .ladder import Ladder, Rung
from .search import (
    ERRORS,
    LOWEST_DB,
    REVISION,
    STEP_DB,
    effort_of,
    grid_db,
    measure_fixed_rung,
    measure_rung,
    rung_formats,
)
from .settings import LadderSettings

SHIPPED = Path(__file__).with_name("data")

_SHORT_LADDER_DB = 15  # the default harvest often brings more

# What a rung takes on one core, for each symbol of one full test. A block costs as much as some more symbols.
_SECONDS_PER_SYMBOL, _BLOCK_SYMBOLS = 7e-8, 400

_loaded: dict[Path, tuple["Survey", Ladder | None]] = {}
_own: dict[tuple[str, str], tuple["Survey", Family]] = {}


class Survey(BaseModel):
    """A ladder file: the best code at each point of the grid that has been measured so far."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    family: str
    symbols: int
    target_bler: float
    step_db: PositiveFloat = STEP_DB
    sparse_from_db: float | None = None
    lowest_db: float = Field(LOWEST_DB, ge=-100)
    rungs: list[Rung] = []
    empty_db: list[float] = []  # where no code met the target

    @classmethod
    def blank(cls, family: Family, symbols: int, target_bler: float) -> Self:
        """With nothing measured yet, on the family's grid."""
        effort = effort_of(family) or Effort(STEP_DB)
        return cls(
            family=family.name,
            symbols=symbols,
            target_bler=target_bler,
            step_db=effort.step_db,
            sparse_from_db=effort.sparse_from_db,
            lowest_db=getattr(family, "lowest_db", LOWEST_DB),
        )

    @model_validator(mode="after")
    def _on_the_grid(self) -> Self:
        if len(self.missing_db) + len(self.rungs) + len(self.empty_db) != len(self.grid_db):
            raise ValueError("a point is doubled, or off the grid")
        return self

    @property
    def grid_db(self) -> tuple[float, ...]:
        return grid_db(self.step_db, self.sparse_from_db, self.lowest_db)

    @property
    def missing_db(self) -> list[float]:
        done = {*self.empty_db, *(rung.snr_db for rung in self.rungs)}
        return [snr_db for snr_db in self.grid_db if snr_db not in done]

    @property
    def file_name(self) -> str:
        return f"{self.family}_{self.symbols}_{self.target_bler!r}.json"

    def text(self) -> str:
        """JSON, with a rung on each line."""
        unsaid = {"rungs"} | ({"step_db", "lowest_db"} - self.model_dump(exclude_defaults=True).keys())
        head = json.dumps(
            self.model_dump(exclude=unsaid, exclude_none=True) | {"empty_db": sorted(self.empty_db)}
        )
        rows = (asdict(rung) for rung in sorted(self.rungs, key=lambda rung: rung.snr_db))
        rungs = ",\n".join(
            json.dumps({name: value for name, value in row.items() if (name, value) != ("mean_energy", 1)})
            for row in rows
        )
        return f'{head[:-1]}, "rungs": [\n{rungs}\n]}}\n'


def cache_folder() -> Path:
    return Path(os.environ.get("LINKSIM_CACHE") or platformdirs.user_cache_dir("linksim"))


@listing(LadderSettings)
def ladder(*, progress: bool = True, **settings: Any) -> Ladder:
    """The ladder for `family`, `symbols`, `pilots` and `target_bler`, measured first if need be.

    >>> ladder(family="ldpc")[0].snr_db
    -10.25
    """
    return find_ladder(LadderSettings(**settings), progress)


def find_ladder(settings: LadderSettings, progress: bool, up_to_db: float = math.inf) -> Ladder:
    """If it has to be measured, it may end with the second rung above `up_to_db`, and is then not whole."""
    if settings.family == IDEAL:
        raise InputError(f"family is {IDEAL!r}, which has no ladder. Choose one of {', '.join(FAMILIES)}.")
    family = open_family(settings.family, settings.codebook, settings.list_size)
    check_length(settings.family, family, settings.symbols, settings.symbols - settings.data_symbols)
    blank = Survey.blank(family, settings.data_symbols, settings.target_bler)
    if is_own(settings.family):
        return _own_ladder(settings, family, blank, progress)
    cached = _cache_path(blank)
    if cached not in _loaded:
        survey = _read(SHIPPED / blank.file_name, blank, family) or _read(cached, blank, family) or blank
        _loaded[cached] = survey, None
    survey, found = _loaded[cached]
    if found is None or not (found.whole or found[-2].snr_db > up_to_db):
        if (
            found
            and (newer := _read(cached, blank, family))
            and len(newer.missing_db) < len(survey.missing_db)
        ):
            survey = newer  # from another worker
        limit = up_to_db + 2 * STEP_DB if _in_parts(family) else math.inf
        complete(survey, family, cached, progress, limit)
        while survey.missing_db and sum(rung.snr_db > up_to_db for rung in _rising(survey)) < 2:
            complete(survey, family, cached, progress, survey.missing_db[0] + STEP_DB)
        found = _climb(settings, family, survey)
        _loaded[cached] = survey, found
    return found


def how_measured(settings: LadderSettings, found: Ladder) -> list[Any] | None:
    """What decides the rungs of a ladder that may be measured in parts, or None for any other."""
    blank = Survey.blank(found.family, found.symbols, settings.target_bler)
    if is_own(settings.family) or not _in_parts(found.family) or (SHIPPED / blank.file_name).exists():
        return None
    return [blank.file_name, REVISION]


def _in_parts(family: Family) -> bool:
    """The others have few rungs, and may end low, which their user should hear of."""
    return not (effort_of(family) or getattr(family, "fixed_codes", False))


def _cache_path(survey: Survey) -> Path:
    return cache_folder() / f"{survey.file_name.removesuffix('.json')}_search{REVISION}.json"


def _own_ladder(settings: LadderSettings, family: Family, survey: Survey, progress: bool) -> Ladder:
    """Never on disk, and found again by what the family holds, since its name may be another's."""
    mark = None if isinstance(family, FixedCodes) else fingerprint(family).digest
    plain = [
        item for item in getattr(family, "__dict__", {}).items() if isinstance(item[1], str | int | float)
    ]
    key = mark or repr((id(family), plain)), survey.file_name
    if key not in _own:
        complete(survey, CheckedFamily(family), None, progress)
        _own[key] = survey, family  # held, so that no other object gets its id
    return _climb(settings, family, _own[key][0])


def _rising(survey: Survey) -> list[Rung]:
    """Each rung that carries more than the one below, up to the first point that is not measured."""
    rungs: list[Rung] = []
    end = min(survey.missing_db, default=math.inf)
    for rung in sorted(survey.rungs, key=lambda rung: rung.snr_db):
        if rung.snr_db < end and (not rungs or rung.payload_bits > rungs[-1].payload_bits):
            rungs.append(rung)
    return rungs


def _climb(settings: LadderSettings, family: Family, survey: Survey) -> Ladder:
    name, rungs, whole = describe_family(settings.family), _rising(survey), not survey.missing_db
    if not rungs:
        raise InputError(
            f"symbols is {settings.symbols}, but no {name} code meets the target in the "
            f"{settings.data_symbols} that the pilots leave. Give more symbols or fewer pilots."
        )
    if whole and (limit := getattr(family, "length_limit", None)) and rungs[-1].snr_db < _SHORT_LADDER_DB:
        warnings.warn(
            f"at {settings.symbols} symbols the {name} ladder ends at {rungs[-1].snr_db} dB, as {limit}. "
            "More power carries no more bits",
            LinksimWarning,
            1,
        )
    return Ladder(family, settings.data_symbols, rungs, whole)


def _read(path: Path, blank: Survey, family: Family) -> Survey | None:
    try:
        survey = Survey.model_validate_json(path.read_bytes())
        if (survey.file_name, survey.grid_db) != (blank.file_name, blank.grid_db) or any(
            rung.payload_bits not in family.payloads(survey.symbols, rung.format)
            or rung.format not in rung_formats(family, survey.symbols, rung.power)
            for rung in survey.rungs
        ):
            raise ValueError("it holds other codes")
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValidationError, ValueError, LookupError):
        warnings.warn(f"the ladder file {path} is damaged, so it is measured again", LinksimWarning, 1)
        return None
    return survey


def complete(
    survey: Survey, family: Family, path: Path | None, progress: bool, up_to_db: float = math.inf
) -> None:
    """Measure what is missing. Each point is saved in `path` as it ends, so a stop loses little."""
    if not (missing := [snr_db for snr_db in survey.missing_db if snr_db <= up_to_db]):
        return
    stopped = threading.Event()

    def check(_: int) -> None:
        if stopped.is_set():
            raise InterruptedError

    def measure(snr_db: float) -> None:
        task = family, survey.symbols, survey.target_bler, snr_db, check
        if fixed:
            below = (rung.payload_bits for rung in survey.rungs if rung.snr_db < snr_db)
            rung = measure_fixed_rung(*task, above=max(below, default=0))
        else:
            rung = measure_rung(*task)
        with noting:
            if rung:
                survey.rungs.append(rung)
            else:
                survey.empty_db.append(snr_db)

    fixed, noting = getattr(family, "fixed_codes", False), threading.Lock()
    # Fixed codes go up the grid in order, Sionna uses the cores itself, and a user's code may keep state.
    threads = 1 if fixed or effort_of(family) or path is None else cores()
    if not fixed:  # mixed, since the high rungs are slower and the bar should not promise too much
        missing.sort(key=lambda snr_db: snr_db % 4)
    label = f"Measuring a ladder for {survey.symbols} data symbols" + (", once" if path else "")
    if progress and path and _in_parts(family):
        _announce(survey, family, missing, threads)
    with ThreadPoolExecutor(threads) as pool, progress_bar(len(missing), label, "rungs", progress) as bar:
        try:
            for done in as_completed([pool.submit(measure, snr_db) for snr_db in missing]):
                done.result()
                with noting:
                    if path and not _save(survey, path):
                        path = None
                bar.update()
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)


def _announce(survey: Survey, family: Family, missing: list[float], threads: int) -> None:
    n, blocks = survey.symbols, ERRORS / survey.target_bler
    points = sum(any(family.payloads(n, one) for one in family.formats(n, 10 ** (db / 10))) for db in missing)
    seconds = (
        points
        * blocks
        * (n + _BLOCK_SYMBOLS)
        * _SECONDS_PER_SYMBOL
        * getattr(family, "slowness", 1)
        / threads
    )
    if seconds >= 5 and sys.stderr is not None:
        wait = f"{seconds / 60:.0f} minutes" if seconds >= 90 else f"{5 * round(seconds / 5)} seconds"
        print(
            f"linksim: measuring {points} rungs for {survey.symbols} data symbols, which takes roughly "
            f"{wait}. Later starts reuse them.",
            file=sys.stderr,
        )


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
