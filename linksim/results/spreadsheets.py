"""CSV files that a spreadsheet opens without running or rewriting the text in them."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.files import writing

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER_OR_DATE = re.compile(r"(?!\d+\.\d+\.\d\Z)\s*\.?\d[\d\s.,:/%eE+\-]*")  # but not a version


def inert(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula, a number or a date gets an apostrophe.

    >>> inert("=1+1"), inert("3-4"), inert("2024.csv"), inert(-1.5)
    ("'=1+1", "'3-4", '2024.csv', -1.5)
    """
    if isinstance(value, str) and (_FORMULA.match(value) or _NUMBER_OR_DATE.fullmatch(value)):
        return f"'{value}"
    return value


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """All text is quoted, so that no separator in it can start a new cell."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    sheet = io.StringIO()
    writer = csv.writer(sheet, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(inert, names))
    writer.writerows([inert(row.get(name)) for name in names] for row in rows)
    text = sheet.getvalue()
    with writing(path) as file:  # without the mark, Excel takes UTF-8 for a code page
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))
