"""A matrix in text, one row a line.

``numpy.loadtxt`` must be told the separator and the encoding, and reads neither ``1+2i`` nor
decimal commas.
"""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator

import numpy as np

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.guards import limits, require_within

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = ";\t|,"  # a comma last, as beside any other it is a decimal mark
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL} *[+-] *|[+-]?){_REAL}[ijIJ]", re.ASCII)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's #DIV/0! is no comment
_LONGEST_CELL = 200


def parse_matrix(file: io.BufferedReader) -> Complexes:
    """Return the rows of a text file, skipping blank lines and comments that start with # or %."""
    rows: list[Complexes] = []
    separator = None
    for number, line in _lines(file):
        separator = separator or next((each for each in _SEPARATORS if each in line), " ")
        cells = _split(line, separator)
        if not cells:
            continue
        require_within("dimension", max(len(cells), len(rows) + 1), "the size", "use a smaller one")
        row = np.array([_number(cell, number) for cell in cells])
        if rows and len(row) != len(rows[0]):
            raise QfdivError(
                f"line {number} has {len(row)} entries, and the first row {len(rows[0])}; "
                "every row needs as many entries as there are rows"
            )
        rows.append(row)
    if not rows:
        raise QfdivError("the file holds no numbers; save the matrix with one row a line")
    return np.array(rows)


def _lines(file: io.BufferedReader) -> Iterator[tuple[int, str]]:
    head = file.peek(4)
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), "utf-8-sig"
    )
    longest = _LONGEST_CELL * limits.dimension
    # Numbers are ASCII, so a legacy code page can only show in comments, or be refused in a cell.
    with io.TextIOWrapper(file, encoding=encoding, errors="replace") as text:
        for number, line in enumerate(iter(lambda: text.readline(longest), ""), start=1):
            if "\0" in line or len(line) == longest:
                raise QfdivError("this is neither .npy nor rows of text; save it as UTF-8 CSV")
            content = _COMMENT.split(line)[0].rstrip().replace("−", "-").replace("\xa0", " ")
            if content and not content.lstrip().startswith("%"):
                yield number, content.strip("\t")


def _split(line: str, separator: str) -> list[str]:
    """Return the cells, less the empty ones that a spreadsheet leaves at the end of a row."""
    if separator == " ":
        # A sign with a space on each side joins the two parts of a complex number.
        cells = re.sub(r"\s+([+-])\s+", r"\1", line).split()
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise QfdivError(f"a row cannot be split ({error}); save it as plain CSV") from error
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str, line: int) -> complex:
    text = cell[1:-1].strip() if cell.startswith("(") and cell.endswith(")") else cell
    # In a bracket a comma may part real from imaginary, and in 1,234 it may group thousands.
    grouped = re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text)
    if not grouped and (text is cell or text.lower().endswith(("i", "j"))):
        text = text.replace(",", ".")
    if len(text) > _LONGEST_CELL or not _NUMBER.fullmatch(text):
        raise QfdivError(
            f"line {line} has {cell[:40]!r} where a number should be; write entries like 0.25 or "
            "0.1-0.2j, with no header or labels, and start any other line with #"
        )
    return complex(text.replace(" ", "").lower().replace("i", "j"))
