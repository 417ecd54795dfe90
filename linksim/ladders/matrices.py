"""Users' parity-check matrices, from the files that a setting names."""

import os
import warnings
from pathlib import Path

from ..base.errors import InputError, LinksimWarning
from ..codes.ldpc.alist import AlistError, ParityChecks, read_alist
from ..codes.ldpc.matrix import data_bits

MATRIX_FILE = "an .alist file"


def is_matrix_file(text: str) -> bool:
    return text.lower().endswith(".alist") or os.path.isfile(text)  # noqa: PTH113, as it never raises


def open_matrix(setting: str, path: str) -> ParityChecks:
    """The matrix in an alist file, if its code has more than one word."""
    try:
        matrix = read_alist(Path(path))
    except OSError as error:
        raise InputError(f"{setting} is {path!r}, which cannot be read: {error.strerror}.") from None
    except AlistError as error:
        raise InputError(f"{setting} is {path!r}, which is not an alist file: {error}.") from None
    shape = f"{len(matrix.rows)} checks on {matrix.columns} bits"
    hint = "An alist file gives the bits first: this one may be transposed"
    if not any(matrix.rows):
        raise InputError(f"{setting} is {path!r}, whose matrix is all zeros, but must have a check.")
    if data_bits(matrix) == 0:
        raise InputError(f"{setting} is {path!r}, whose {shape} leave no data bit. {hint}.")
    if len(matrix.rows) > matrix.columns:
        warnings.warn(f"{path} has {shape}. {hint}", LinksimWarning, 1)
    return matrix


def matrix_files(text: str) -> list[str]:
    if text and os.path.isdir(text):  # noqa: PTH112, as it never raises
        files = (path for path in Path(text).glob("*") if not path.name.startswith("."))
        return sorted(str(path) for path in files if path.suffix.lower() == ".alist")
    return [text] if is_matrix_file(text) else []
