"""Ground-motion files as they are downloaded. The format is told from the content, not the name."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from mcsim.arrays import Array
from mcsim.errors import StudyError, located
from mcsim.files import read_bytes
from mcsim.motions.columns import agreed_scale, agreed_step, choose_component, read_columns
from mcsim.motions.record import Motion
from mcsim.motions.text import NUMBER, clean_lines, is_data, read_table, running_values

MAX_BYTES = 64 * 2**20
_HEADER_LINES = 1000  # how far down a header is looked for
_PEER_COUNT = (
    re.compile(rf"NPTS\s*[=:]?\s*(\d{{1,9}})[\s,;]*DT\s*[=:]?\s*({NUMBER})", re.IGNORECASE),
    re.compile(rf"^\s*(\d{{1,9}})[\s,]+({NUMBER})[\s,]+NPTS[\s,]*DT", re.IGNORECASE),
    re.compile(rf"^\s*(\d{{1,9}})\s*=?\s*NPTS[\s,]*({NUMBER})\s*=?\s*DT", re.IGNORECASE),
)
_KIK_NET_CHANNELS = {"1": "NS1", "2": "EW1", "3": "UD1", "4": "NS2", "5": "EW2", "6": "UD2"}


def read_motion(
    path: str | Path, component: str | None = None, unit: str | None = None, dt: float | None = None
) -> Motion:
    """Read a PEER AT2, K-NET, KiK-net, JMA CSV or plain-column file.

    `unit` and `dt` (s) are needed where the file does not state them, and must agree with it where it does.
    """
    content = read_bytes(Path(path), MAX_BYTES)
    with located(str(path)):
        return parse_motion(content, component, unit, dt)


def parse_motion(
    content: bytes, component: str | None = None, unit: str | None = None, dt: float | None = None
) -> Motion:
    """As `read_motion`, from the content of a file."""
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise StudyError("this is an archive or a workbook; unpack it, or save the sheet as CSV")
    lines = clean_lines(content)
    if not any(line.strip() for line in lines):
        raise StudyError("the file is empty")
    header = "\n".join(line[:300] for line in lines[:_HEADER_LINES]).upper()
    if re.search(r"^\s*ORIGIN TIME", header, re.MULTILINE):
        return _read_knet(lines, component, unit, dt)
    if re.search(r"SITE CODE\s*=", header) or re.search(r"SAMPLING RATE\s*=.*\n.*UNIT\s*=", header):
        return _read_jma(lines, component, unit, dt)
    if "NPTS" in header or re.match(r"\s*PEER (NGA )?STRONG MOTION", header):
        return _read_peer(lines, component, unit, dt)
    return read_columns(lines, component, unit, dt)


def _read_peer(lines: list[str], component: str | None, unit: str | None, dt: float | None) -> Motion:
    matches = (
        (row, form.search(line[:300]))
        for row, line in enumerate(lines[:_HEADER_LINES])
        for form in _PEER_COUNT
    )
    row, found = next(((row, found) for row, found in matches if found), (0, None))
    if found is None:
        raise StudyError("the PEER header is truncated or damaged: no line like 'NPTS= 4000, DT= .01 SEC'")
    header = "\n".join(lines[: row + 1])
    if other := re.search(r"(VELOCITY|DISPLACEMENT) TIME", header, re.IGNORECASE):
        raise StudyError(f"this PEER file holds {other[1].lower()}; use the .AT2 file of the same record")
    stated = re.search(r"UNITS\s+OF\s+([^\s,.;]+)", header, re.IGNORECASE)
    notes = () if stated or unit else ("The header states no unit; g is taken, as in every AT2 file.",)
    scale = agreed_scale(stated[1] if stated else None if unit else "g", unit)
    station = next((line for line in lines[:row] if line.count(",") >= 3), "")
    name = station.rpartition(",")[2].strip() or "1"
    choose_component([name], component)
    values = _exactly(int(found[1]), running_values(lines, row + 1))
    return Motion(values * scale, agreed_step(_number(found[2]), dt), "PEER AT2", name, notes)


def _read_knet(lines: list[str], component: str | None, unit: str | None, dt: float | None) -> Motion:
    """Counts with an offset. Removing their mean is how NIED arrives at the header's peak."""
    rate = _positive(_field(lines, "Sampling Freq(Hz)", f"({NUMBER})")[1], "sampling frequency")
    duration = _positive(_field(lines, "Duration Time(s)", f"({NUMBER})")[1], "duration")
    direction = _field(lines, "Dir.", r"(\S+)")[1]
    factor = _field(lines, "Scale Factor", rf"({NUMBER})\s*\((.*?)\)\s*/\s*({NUMBER})")
    peak = _number(_field(lines, "Max. Acc. (gal)", f"({NUMBER})")[1])
    memo = lines.index(_field(lines, "Memo", "").string)
    name = _KIK_NET_CHANNELS.get(direction, direction.replace("-", ""))
    choose_component([name], component)
    _require_whole_last_count(lines[memo + 1 :])
    counts = _exactly(round(rate * duration), running_values(lines, memo + 1))
    scale = agreed_scale(factor[2], unit) * _number(factor[1]) / _positive(factor[3], "scale factor")
    acceleration = (counts - counts.mean()) * scale
    found = np.abs(acceleration).max() / 10
    agrees = np.isclose(found, peak, rtol=0.02, atol=0.002)
    notes = () if agrees else (f"The header gives a peak of {peak:g} gal, but the values reach {found:.4g}.",)
    network = "KiK-net" if direction in _KIK_NET_CHANNELS else "K-NET"
    return Motion(acceleration, agreed_step(1 / rate, dt), network, name, notes)


def _read_jma(lines: list[str], component: str | None, unit: str | None, dt: float | None) -> Motion:
    rate = _positive(_field(lines, "SAMPLING RATE", rf"=\s*({NUMBER})")[1], "sampling rate")
    stated = _field(lines, "UNIT", r"""=\s*([^\s,;("]+)""")
    header = takewhile(lambda line: not (line.strip(' \t,;"') and is_data(line)), lines[:_HEADER_LINES])
    table = read_table(lines, max((n for n, line in enumerate(header, 1) if "=" in line), default=0))
    names = list(table.names or ("NS", "EW", "UD"))
    if len(names) != table.values.shape[1]:
        raise StudyError(f"expected the columns NS, EW and UD, but found {table.values.shape[1]}")
    column = choose_component(names, component)
    acceleration = table.values[:, column] * agreed_scale(stated[1], unit)
    whole = acceleration.size % rate == 0
    notes = () if whole else ("JMA records last whole seconds and this one does not; it may be truncated.",)
    return Motion(acceleration, agreed_step(1 / rate, dt), "JMA CSV", names[column], notes)


def _require_whole_last_count(rows: list[str]) -> None:
    """Counts end in fixed columns, so a file cut inside its last one shows it."""
    if len(rows) > 3 and rows[-1][-1:].isdigit():
        ends = {tuple(found.end() for found in re.finditer(r"\S+", row)) for row in rows[-12:-1]}
        if len(ends) == 1 and len(rows[-1]) not in ends.pop():
            raise StudyError("the file is truncated: it ends inside a number")


def _field(lines: list[str], label: str, value: str) -> re.Match[str]:
    words = r"\s*".join(re.escape(word) for word in label.split())
    pattern = re.compile(rf"""["\s]*{words}\s*{value}""", re.IGNORECASE)
    for line in lines[:_HEADER_LINES]:
        if found := pattern.match(line):
            return found
    raise StudyError(f"the header is truncated or damaged: no readable '{label}' line")


def _number(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _positive(text: str, meaning: str) -> float:
    if not 0 < _number(text) < 1e12:
        raise StudyError(f"the header's {meaning} is {text:.30}")
    return _number(text)


def _exactly(count: int, values: Array) -> Array:
    """The values that the header announces. Some writers fill the last line with zeros."""
    if values.size < count:
        raise StudyError(
            f"the file is truncated: its header announces {count} values, but it has {values.size}"
        )
    if values[count:].any() or count == 0:
        raise StudyError(f"the header announces {count} values, but the file has {values.size}")
    return values[:count]
