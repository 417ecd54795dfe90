"""Reading a parity-check matrix in MacKay's alist format.

The lines are: the numbers of columns and rows; the largest column and row weights; the weight of
each column; the weight of each row; for each column its rows; and for each row its columns.
Positions count from 1, and zeros may pad a line.
"""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

MAX_SIZE = 2**17  # columns or rows
_MAX_BYTES = 2**27


class AlistError(ValueError):
    """The file is not a parity-check matrix. The message gives the line."""


class ParityChecks(NamedTuple):
    """A sparse binary matrix: the columns of each row, rising from 0."""

    columns: int
    rows: tuple[tuple[int, ...], ...]


def read_alist(path: Path) -> ParityChecks:
    with path.open("rb") as file:
        raw = file.read(_MAX_BYTES + 1)
    if len(raw) > _MAX_BYTES:
        raise AlistError(f"the file is larger than {_MAX_BYTES >> 20} MiB")
    return parse_alist(_decoded(raw))


def _decoded(raw: bytes) -> str:
    """Only comments may hold more than ASCII, so the code page does not matter."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if raw[:4].count(0) == 2:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    return raw.decode("utf-8-sig", "replace")


class _Lines:
    """The lines that hold anything but a comment, as numbers."""

    def __init__(self, text: str) -> None:
        lines = re.split(r"\r*\n|\r", text.rstrip("\0\x1a"))
        words = (re.findall(r"[^\s,;\ufeff]+", re.split(r"#|%|//", line)[0]) for line in lines)
        self._left = [(number, line) for number, line in enumerate(words, 1) if line][::-1]
        self.number = 1  # of the line last taken

    def error(self, text: str) -> AlistError:
        return AlistError(f"line {self.number}: {text}")

    def take(self, what: str) -> list[int]:
        if not self._left:
            raise self.error(f"the file ends here, without {what}")
        self.number, words = self._left.pop()
        for word in words:
            if not re.fullmatch(r"[0-9]{1,9}", word):
                raise self.error(f"{word[:20]!r} is not a whole number from 0 up. A comment starts with #")
        return list(map(int, words))

    def take_pair(self, what: str) -> list[int]:
        if len(values := self.take(what)) != 2:
            raise self.error(f"there must be 2 numbers, {what}, not {len(values)}")
        return values

    def take_weights(self, count: int, most: int, kind: str) -> list[int]:
        """They may be wrapped over several lines."""
        weights = self.take(f"the {kind} weights")
        first, on_first = self.number, len(weights)
        while len(weights) < count:
            weights += self.take(f"all {count} {kind} weights")
        if len(weights) != count:
            self.number = first
            raise self.error(f"there must be {count} {kind} weights, not {on_first}")
        if max(weights) > most:
            self.number = first
            raise self.error(f"a {kind} has weight {max(weights)}, but the largest was given as {most}")
        return weights

    def take_positions(self, weight: int, most: int, owner: str, kind: str) -> set[int]:
        if weight == 0 and not self._next_is_padding():  # with no padding, its line is empty
            return set()
        positions = [value for value in self.take(f"the {kind}s of {owner}") if value]
        if len(positions) != weight:
            raise self.error(
                f"{owner} has weight {weight}, but lists {len(positions)} {kind}s (they count from 1)"
            )
        if max(positions, default=0) > most:
            raise self.error(f"{owner} lists {kind} {max(positions)}, but there are only {most}")
        if len(set(positions)) != weight:
            raise self.error(f"{owner} lists a {kind} twice")
        return set(positions)

    def _next_is_padding(self) -> bool:
        return bool(self._left) and set(self._left[-1][1]) == {"0"}

    def finish(self) -> None:
        if self._left:
            self.number = self._left[-1][0]
            raise self.error("the matrix has ended, but the file goes on")


def parse_alist(text: str) -> ParityChecks:
    """The file gives the matrix twice, and the two must agree.

    >>> parse_alist("3 2\\n2 2\\n1 2 1\\n2 2\\n1 0\\n1 2\\n2 0\\n1 2\\n2 3")
    ParityChecks(columns=3, rows=((0, 1), (1, 2)))
    """
    lines = _Lines(text)
    columns, rows = lines.take_pair("the numbers of columns and rows")
    if not (0 < columns <= MAX_SIZE and 0 < rows <= MAX_SIZE):
        raise lines.error(f"the matrix is {columns} by {rows}, but each must be from 1 to {MAX_SIZE}")
    most_in_column, most_in_row = lines.take_pair("the largest column and row weights")
    column_weights = lines.take_weights(columns, most_in_column, "column")
    row_weights = lines.take_weights(rows, most_in_row, "row")
    matrix: list[set[int]] = [set() for _ in range(rows)]
    column_lines = []
    for column, weight in enumerate(column_weights, 1):
        for row in lines.take_positions(weight, rows, f"column {column}", "row"):
            matrix[row - 1].add(column)
        column_lines.append(lines.number)
    for row, weight in enumerate(row_weights, 1):
        listed = lines.take_positions(weight, columns, f"row {row}", "column")
        if disputed := listed ^ matrix[row - 1]:
            column = min(disputed)
            raise lines.error(
                f"row {row} and column {column} (line {column_lines[column - 1]}) disagree on their entry"
            )
    lines.finish()
    return ParityChecks(columns, tuple(tuple(sorted(column - 1 for column in row)) for row in matrix))
