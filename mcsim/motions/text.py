"""Numbers, units and tables in the text of a ground-motion file."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from mcsim.arrays import Array
from mcsim.errors import StudyError
from mcsim.files import decode_text
from mcsim.units import ACCELERATION, parse_unit

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_IS_NUMBER = re.compile(NUMBER).fullmatch
_STARTS_WITH_NUMBER = re.compile(rf"""["'\s]*{NUMBER}["']?(?:[\s,;|]|$)""").match
_MISSING = ("nan", "na", "n/a", "#n/a", "null", "inf", "-inf")
_COMMENT = ("#", "%", "!", "//", "```")


def clean_lines(content: bytes) -> list[str]:
    """The lines, with full-width characters made plain. A final newline leaves an empty last line."""
    text = unicodedata.normalize("NFKC", decode_text(content))
    return re.sub("[\u200b\ufeff]", "", text).replace("−", "-").split("\n")


def acceleration_scale(unit: str) -> float:
    """The factor from a unit such as "g", "gal" or "CM/SEC/SEC" to mm/s2."""
    plain = re.sub(r"sec(?:ond)?s?", "s", unit.strip().lower())
    plain = {"g's": "g", "gals": "gal", "cm/ss": "cm/s2", "m/ss": "m/s2"}.get(plain, plain)
    try:
        scale, dimension = parse_unit(plain)
    except StudyError:
        scale, dimension = 1.0, None
    if dimension != ACCELERATION:
        raise StudyError(f"unknown unit of acceleration '{unit:.40}'; use g, gal, m/s2, cm/s2 or mm/s2")
    return scale


def running_values(lines: list[str], start: int) -> Array:
    """The numbers from line `start` on, row by row. Fixed-width ones may touch: "-.1E-03-.2E-03"."""
    rows = {
        number: re.sub(r"(?<=[\d.])-", " -", line).replace(",", " ").split()
        for number, line in enumerate(lines[start:], start + 1)
        if not line.lstrip().startswith((*_COMMENT, "*"))
    }
    _require_whole_last_number([cell for row in rows.values() for cell in row], lines)
    return _to_numbers(rows)


@dataclass(frozen=True)
class Table:
    """Columns of numbers and the text above them."""

    values: Array  # (rows, columns)
    names: tuple[str, ...]  # one per column, or none
    preamble: str
    line_numbers: tuple[int, ...]


def read_table(lines: list[str], start: int = 0) -> Table:
    """Columns split by commas, semicolons, tabs or spaces, under any number of lines of text."""
    filled = {
        number: line.strip(" ")
        for number, line in enumerate(lines[start:], start + 1)
        if line.strip(" \t,;|\"'")
    }
    first = next((number for number, line in filled.items() if is_data(line)), None)
    if first is None:
        raise StudyError("no rows of numbers found")
    body = {n: line for n, line in filled.items() if n >= first and not line.startswith(_COMMENT)}
    delimiter = _delimiter(list(body.values())[:200])
    rows = {number: _cells(line, delimiter) for number, line in body.items()}
    if delimiter != ",":
        rows = {number: [cell.replace(",", ".") for cell in row] for number, row in rows.items()}
    width, last = len(rows[first]), max(rows)
    for number, row in rows.items():
        if len(row) != width:
            cause = "the file is truncated: " if number == last and len(row) < width else ""
            raise StudyError(f"{cause}line {number} has {len(row)} values, but line {first} has {width}")
    _require_whole_last_number([row[-1] for row in rows.values()], lines)
    above = [line for number, line in filled.items() if number < first]
    names = _column_names(above, delimiter, width)
    while width > 2 and not any(re.search(r"\d", row[width - 1]) for row in rows.values()):
        width -= 1  # a column of remarks
    values = _to_numbers({number: row[:width] for number, row in rows.items()}).reshape(-1, width)
    return Table(values, names[:width], "\n".join(above), tuple(rows))


def is_data(line: str) -> bool:
    """A title may begin with a year, so most of the line's words must be numbers."""
    words = re.findall(r"""[^\s,;|"']+""", line)
    numbers = sum(_IS_NUMBER(word) is not None or word.lower() in _MISSING for word in words)
    begins = _STARTS_WITH_NUMBER(line) is not None
    return numbers == len(words) or (begins and 2 * numbers + ("." in words[0]) > len(words))


def _delimiter(sample: list[str]) -> str | None:
    """None stands for spaces. Beside any other delimiter, a comma is a decimal mark."""
    text = "\n".join(sample)
    for mark in ";|":
        if mark in text:
            return mark
    if "," in text and ("." in text or not re.search(r"\d[ \t]+[-+]?\d", text)):
        if all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in sample):
            raise StudyError(f"'{sample[0]:.30}' may be one number or two; save it with decimal points")
        return ","
    return "\t" if "\t" in text else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = line.split()
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _column_names(above: list[str], delimiter: str | None, width: int) -> tuple[str, ...]:
    """From the last line of text, joined with the one before where the last holds only the units."""
    rows = []
    for line in above[-2:]:
        line = line.lstrip("#%!/ ")
        if width > 1 and delimiter is None:
            line = re.sub(r"(?<=\w) (?=[(\[])", "", line)
        rows.append([line] if width == 1 else _cells(line, delimiter))
    if not rows or len(rows[-1]) != width:
        return ()
    units = [cell.strip("()[]") for cell in rows[-1]]
    if len(rows) == 2 and len(rows[0]) == width > 1 and units[0].lower() in ("s", "sec", "ms", "-", ""):
        return tuple(f"{name} ({unit})" for name, unit in zip(rows[0], units, strict=True))
    return tuple(rows[-1])


def _to_numbers(rows: dict[int, list[str]]) -> Array:
    for number, row in rows.items():
        for cell in row:
            if not _IS_NUMBER(cell):
                raise StudyError(f"line {number}: '{cell:.30}' is not a number")
    return np.array([float(cell.lower().replace("d", "e")) for row in rows.values() for cell in row])


def _require_whole_last_number(cells: list[str], lines: list[str]) -> None:
    """A file cut inside its last number has no final newline, and breaks the format of the others."""
    if not lines[-1][-1:].strip() or len(cells) < 3:
        return
    *others, last = (len(cell.partition(".")[2]) for cell in cells[-200:])
    broken = _IS_NUMBER(cells[-1] + "0") and not _IS_NUMBER(cells[-1])
    if broken or (len(others) >= 8 and len(set(others)) == 1 and last < others[0]):
        raise StudyError(f"the file is truncated: it ends inside the number '{cells[-1]:.30}'")
