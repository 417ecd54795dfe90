"""One cell of a harvest file: a number, a time stamp, text, or a missing reading."""

import math
import re
import unicodedata
from collections.abc import Iterable
from enum import Enum


class TraceError(ValueError):
    """A harvest file that cannot be read, or that could be read in more than one way."""


class Kind(Enum):
    NUMBER = "number"
    STAMP = "stamp"
    TEXT = "text"
    MISSING = "missing"


LARGEST = 1e300  # so that the sum of a whole file stays finite
MISSING_MARKERS = (
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -6999,
    -7999,
    -9900,
    -9999,
    -9999.9,
    -9999.99,
    -32768,
    -99999,
)
MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "nan", "-nan", "na", "n/a", "<na>", "null", "none", "missing"}
    | {"unavailable", "unknown", "undefined", "no data", "nodata", "n.a.", "nil"}
    | {"#n/a", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)

_CALENDAR = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]*+"
# How a number, a date or a time begins.
START = re.compile(rf"\s*(?:[-+−(\[]?[.,]?|(?:{_CALENDAR}[ ,./-]+){{1,2}})\d", re.IGNORECASE)
_STAMP = re.compile(rf".*\d:\d\d.*|[\W\d]*+(?:{_CALENDAR}[\W\d]*+)*(?:\w{{1,3}}[\W\d]*+)?", re.IGNORECASE)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d++|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d++)?|[{mark}]\d++|\d++\.)"
        r"(?:[eE][-+]?\d++)?"
    )
    for mark, group in (".,", ",.")
}
# Bytes that are not UTF-8 arrive as lone surrogates, and are taken as Windows-1252.
_REPAIRS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_REPAIRS |= {0: "", 0x1A: "", 0x200B: "", 0xFEFF: "", 0xA0: " ", 0x2009: " ", 0x202F: " "}


def clean(cell: str) -> str:
    """The cell without padding or invisible characters."""
    return cell.translate(_REPAIRS).strip()


def quote(text: str) -> str:
    """The text as a message shows it."""
    text = clean(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _plain(cell: str) -> str:
    """Respell full-width digits, and the negatives −1, (1) and 1-."""
    text = clean(cell)
    if "²" not in text and "³" not in text and "¹" not in text:
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def kind(cell: str) -> Kind:
    """What the cell holds, with either decimal mark."""
    text = _plain(cell)
    if clean(cell).lower() in MISSING_WORDS:
        return Kind.MISSING
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞") or _marks(text):
        return Kind.NUMBER
    return Kind.STAMP if START.match(text) and _STAMP.fullmatch(text) else Kind.TEXT


def is_comment(cell: str) -> bool:
    """Whether a row that opens with this cell is a comment. `#N/A` and `#####` stand for readings."""
    if not cell.lstrip().startswith(("#", "```")):
        return False
    return clean(cell).lower() not in MISSING_WORDS and not re.fullmatch("#{3,12}", clean(cell))


def _marks(text: str) -> str:
    """The decimal marks under which the text is a number."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that allows only one: 12,5 does, and 1,234 does not."""
    for cell in cells:
        if ("." in cell or "," in cell) and len(marks := _marks(_plain(cell))) == 1:
            return marks
    return None


def parse(cell: str, mark: str) -> float:
    """The cell's value under a decimal mark, NaN if it is missing. Raises ValueError with the cause.

    >>> parse("1.234,5", ","), parse("1,234.5", ".")
    (1234.5, 1234.5)
    """
    if not cell or cell == "NaN":
        return math.nan
    if "_" not in cell and (mark == "." or "." not in cell):
        try:
            value = float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            value = math.nan
        if abs(value) < LARGEST:
            return value
    if clean(cell).lower() in MISSING_WORDS:
        return math.nan
    text = _plain(cell)
    if _NUMBER[mark].fullmatch(text):
        value = float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        if abs(value) < LARGEST:
            return value
    elif _marks(text):
        raise ValueError(f"does not have the decimal mark {mark!r} of the other readings; use one throughout")
    cause = "is infinite or too large" if kind(cell) is Kind.NUMBER else "is not a number"
    raise ValueError(f"{cause}; correct it, or write NaN if the reading is missing")
