"""Which columns hold the time, and what they say."""

import math
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .cells import Kind, TraceError, parse, proven_mark
from .columns import Heading, Request, Sheet, choose_column, find_name
from .stamps import DAY, NO_YEAR, UNITS, Clock, NoTimeError, read_date, read_stamps, split_stamp

_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|mon|mm|monat",
    "day": "day|dy|dd|tag",
    "doy": "doy|day of year|jday|julian day|yday",
    "hour": "hour|hr|hh|hour of day|hour ending|stunde|hhmm",
    "minute": "minute|min|mn|mi|mm",
    "second": "second|sec|ss",
}
_TIME = re.compile(
    r"(?:(?:unix|epoch|local|utc|elapsed|mess|relative) ?)?"
    r"(?:t|ts|time|date|date ?time|time ?stamp|epoch|unix|elapsed|uptime|zeit|datum|datenum)"
    rf"(?: (?:utc|start|local))?(?: ?(?:in )?(?P<unit>{'|'.join(UNITS)}))?"
    r"|(?P<alone>seconds?|secs?|millis|milliseconds|ms|micros|minutes?|hours?|days?)"
)
_LIMITS = -62_135_000_000, 253_402_000_000  # of the years 1 to 9999
_EPOCHS = 3e8, 4.2e9  # 1979 to 2103
_DAY_NUMBERS = 25_569, 719_529  # of 1 January 1970, in a spreadsheet and in MATLAB


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _named_parts(heading: Heading, among: list[int]) -> dict[str, int]:
    """The columns of the year, the month and so on. `min` is a minute only beside an hour."""
    found: dict[str, int] = {}
    for part, pattern in _PARTS.items():
        for i in among:
            name = _words(re.sub(r"(?<=.)[(\[].*", "", heading.names[i]))
            free = i not in found.values() and ((part, name) != ("month", "mm") or "year" in found)
            if free and heading.kinds[i] is Kind.NUMBER and re.fullmatch(pattern, name):
                found.setdefault(part, i)
    for part, needs in (("minute", "hour"), ("second", "minute")):
        if needs not in found:
            found.pop(part, None)
    return found


def _stamp_holds(text: str) -> tuple[bool, bool]:
    """Whether it has a date, and a time of day."""
    parts = split_stamp(text)
    dated = any(map(math.isfinite, read_date(parts.day)[0]))
    return dated, parts.seconds is not None and (dated or not parts.day.strip())


def _is_day_number(heading: Heading, index: int) -> bool:
    """Whether the column has a spreadsheet's dates as whole numbers."""
    return "dat" in heading.names[index].casefold() and bool(
        re.fullmatch(r"[3-6]\d{4}", heading.first(index))
    )


def time_columns(heading: Heading, time: str | int) -> list[int]:
    """The columns that the `time` setting names, or that together give the time."""
    names, everything = heading.names, list(range(len(heading.names)))
    if time == "none":
        return []
    if time == "auto" and (heading.increment or heading.hour_ending):
        return [0] if heading.increment else everything[:5]
    if time != "auto":
        wanted = [str(time)] if find_name(names, time) else str(time).split(",")
        return [choose_column(names, everything, each, [], "--time") for each in wanted]
    named = [i for i in everything if _TIME.fullmatch(_words(names[i]))]
    numeric = [i for i in named if heading.kinds[i] is Kind.NUMBER]
    stamps = [i for i in everything if heading.kinds[i] is Kind.STAMP]
    stamps += [i for i in named if heading.kinds[i] is Kind.TEXT]
    compact = [i for i in numeric if re.fullmatch(r"(?:19|20)\d{6}", heading.first(i))]
    holds = {i: _stamp_holds(heading.first(i)) for i in stamps + compact}
    holds |= {i: (True, False) for i in numeric if _is_day_number(heading, i)}
    whole, dates, times = (
        [i for i in holds if holds[i] == sort] for sort in ((True, True), (True, False), (False, True))
    )
    parts = _named_parts(heading, everything)
    within = [parts[part] for part in ("hour", "minute", "second") if part in parts]
    calendar = [i for i in parts.values() if i not in within]
    if whole:
        # A spreadsheet's date may come with a time of 00:00, and the true time beside it.
        bare = times and not any(split_stamp(cell).seconds for cell in heading.sample(whole[0]))
        if not bare:
            return whole[:1]
        dates = whole
    if times:
        half = [i for i in everything[times[0] + 1 :][:1] if heading.first(i).lower() in ("am", "pm")]
        return [*(dates[:1] or (calendar if len(calendar) > 1 else [])), times[0], *half]
    others = [i for i in numeric if i not in dates and i not in parts.values()]
    if dates:
        return [dates[0], *(within or others[:1])]
    if len(parts) > 1:
        return [*calendar, *(within or [i for i in others if _words(names[i]) == "time"])]
    if not numeric and len(names) > 1 and not names[0] and heading.kinds[0] is Kind.NUMBER:
        numeric = [0] if re.fullmatch(r"1\d{9}(?:\d{3}|\.\d+)?", heading.first(0)) else []
    unread = [i for i in stamps if i in named or re.search(r"\d:\d\d|\d{4}", heading.first(i))]
    return (others or numeric or unread)[:1]


def read_clocks(sheet: Sheet, columns: list[int], request: Request) -> list[Clock]:
    """Each way in which the columns can be read. Raises `NoTimeError` if there is none."""
    heading = sheet.heading
    order = _date_order(heading, columns, request)
    if heading.increment:
        return [Clock(_numbers(sheet, columns[0]) * heading.increment)]
    texts = [i for i in columns if heading.kinds[i] is not Kind.NUMBER]
    if len(columns) > 1 and re.fullmatch(r"\d{8}", heading.first(columns[0])):
        texts = list(dict.fromkeys([columns[0], *texts]))
    numeric = [i for i in columns if i not in texts]
    if len(columns) == 1 and numeric:
        clocks = [_from_numbers(_numbers(sheet, columns[0]), _words(heading.names[columns[0]]))]
    else:
        clocks = read_stamps(_joined(sheet, texts), order) if texts else []
        if numeric and _is_day_number(heading, numeric[0]):
            days = (_numbers(sheet, numeric.pop(0)) - _DAY_NUMBERS[0]) * DAY
            clocks = [Clock(days + (clocks[0].seconds if clocks else 0), dated=True)]
        if numeric:
            clocks = _with_parts(sheet, numeric, clocks)
    fitting = {clock.order for clock in clocks} - {""}
    if request.date_order != "auto" and fitting and order not in fitting:
        raise TraceError(f"date_order is {order!r}, but the dates are {' or '.join(sorted(fitting))}")
    for clock in clocks:
        if not _LIMITS[0] < clock.seconds.min() <= clock.seconds.max() < _LIMITS[1]:
            raise NoTimeError("the times lie outside the calendar")
    return clocks


def _date_order(heading: Heading, columns: list[int], request: Request) -> str:
    """As asked, or as a heading such as MM/DD/YYYY says."""
    above = " ".join(row[i] for row in heading.above for i in columns if i < len(row)).casefold()
    hints = {"year-first": r"yy\Wmm\Wdd", "day-first": r"dd\Wmm|tt\.mm", "month-first": r"mm\Wdd"}
    hinted = next((order for order, hint in hints.items() if re.search(hint, above)), "auto")
    return hinted if request.date_order == "auto" else request.date_order


def _joined(sheet: Sheet, columns: list[int]) -> Iterator[str]:
    if len(columns) > 1 and all(_stamp_holds(sheet.heading.first(columns[0]))):
        return (" ".join([split_stamp(day).day, *rest]) for day, *rest in sheet.cells(columns))
    return map(" ".join, sheet.cells(columns))


def _numbers(sheet: Sheet, index: int) -> NDArray[np.float64]:
    mark = proven_mark(sheet.heading.sample(index)) or sheet.mark
    try:
        numbers = np.fromiter((parse(cell, mark) for (cell,) in sheet.cells([index])), np.float64)
    except TraceError:
        raise
    except ValueError:
        raise NoTimeError("some of the times are not numbers") from None
    if not (known := np.abs(numbers) < 1e20).all():
        raise NoTimeError(f"reading {known.argmin() + 1} has no time")
    return numbers


def _midnights(
    year: NDArray[np.float64], month: NDArray[np.float64], day: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """Seconds since 1970, if all are dates."""
    if not np.all((year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day < 32)):
        return None
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).view("M8[M]")
    starts, ends = (each.astype("M8[D]").astype(np.float64) for each in (months, months + 1))
    return (starts + day - 1) * DAY if np.all(starts + day - 1 < ends) else None


def _clock_digits(numbers: NDArray[np.float64], digits: int) -> NDArray[np.float64] | None:
    """The seconds in HH, HHMM or HHMMSS, if all are times of day."""
    full = numbers * 10.0 ** (6 - digits)
    hours, minutes, seconds = full // 10_000, full // 100 % 100, full % 100
    valid = np.all((numbers % 1 == 0) & (full >= 0) & (full <= 240_000) & (minutes < 60) & (seconds < 60))
    return hours * 3600 + minutes * 60 + seconds if valid else None


def _unevenness(times: NDArray[np.float64]) -> int:
    return len(np.unique(np.diff(times)))


def _from_numbers(numbers: NDArray[np.float64], name: str) -> Clock:
    """By the unit in the name, or else as digits of a date, epoch time, day numbers or seconds."""
    found = _TIME.fullmatch(name)
    unit = UNITS.get(found["unit"] or found["alone"] or "") if found else None
    low, high = float(numbers.min()), float(numbers.max())
    for digits in (0, 2, 4, 6):
        day, rest = np.divmod(numbers, 10.0**digits)
        if unit is None and 1900_00_00 < low / 10**digits <= high / 10**digits < 2100_00_00:
            midnights, within = (
                _midnights(day // 10_000, day // 100 % 100, day % 100),
                _clock_digits(rest, digits),
            )
            if midnights is not None and within is not None:
                return Clock(midnights + within, dated=True)
    for scale in [unit] if unit else [1, 1e-3, 1e-6, 1e-9]:
        if _EPOCHS[0] < low * scale <= high * scale < _EPOCHS[1]:
            return Clock(numbers * scale, dated=True, zoned=True)
    if unit:
        return Clock(numbers * unit, period=DAY if unit == 3600 and 0 <= low <= high <= 24 else 0)
    step = float(np.median(np.abs(np.diff(numbers)))) if len(numbers) > 1 else 0.0
    for zero in _DAY_NUMBERS:
        # An hour or a minute, in days, is no round number.
        if zero < low <= high < zero + 47_000 and (
            "dat" in name or abs(step * 1e3 - round(step * 1e3)) > 0.01
        ):
            return Clock(np.round((numbers - zero) * DAY, 3), dated=True)
    for digits in (4, 6):
        within = _clock_digits(numbers, digits)
        if within is not None and _unevenness(within % DAY) < _unevenness(numbers):
            return Clock(within, period=DAY)
    return Clock(numbers, guessed_unit=True)


def _with_parts(sheet: Sheet, columns: list[int], stamps: list[Clock]) -> list[Clock]:
    """Add the parts that are numbers. Without names they run from the year, or from the hour after a date."""
    named = _named_parts(sheet.heading, columns)
    dated = bool(stamps and stamps[0].dated)
    roles = ["hour", "minute", "second"]
    if not (dated or named):
        roles = ["year", "month", "day", *roles]
    unnamed = [i for i in columns if i not in named.values()]
    named |= dict(zip([role for role in roles if role not in named], unnamed, strict=False))
    if len(named) < len(columns):
        raise NoTimeError("there are more columns than a time has parts")
    parts = {part: _numbers(sheet, i) for part, i in named.items()}
    ones = np.ones_like(next(iter(parts.values())))
    seconds = parts.get("hour", 0 * ones) * 3600 + parts.get("minute", 0) * 60 + parts.get("second", 0)
    seconds -= sheet.heading.hour_ending * 3600
    if "hour" in parts and parts["hour"].max() > 25:
        within = _clock_digits(parts["hour"], 4 if parts["hour"].max() <= 2400 else 6)
        if within is None or "minute" in parts:
            raise NoTimeError("the hours go beyond 24")
        seconds = within
    if dated:
        return [clock._replace(seconds=clock.seconds + seconds) for clock in stamps]
    seconds += stamps[0].seconds if stamps else 0
    if "month" not in parts and "year" not in parts:
        days = parts.get("doy", parts.get("day"))
        return [Clock(seconds, period=DAY) if days is None else Clock(seconds + days * DAY)]
    year = parts.get("year", NO_YEAR * ones)
    year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
    if "month" in parts and ("day" in parts or "doy" not in parts):
        midnights = _midnights(year, parts["month"], parts.get("day", ones))
    else:
        midnights = _midnights(year, ones, ones)
        seconds += (parts.get("doy", parts.get("day", ones)) - 1) * DAY
    if midnights is None:
        raise NoTimeError("some rows have a year, month and day that are no date")
    return [Clock(midnights + seconds, dated=True, period=0 if "year" in parts else 366 * DAY)]
