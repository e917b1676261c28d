"""Ground motions saved as plain columns."""

import re

import numpy as np

from mcsim.arrays import Array
from mcsim.errors import StudyError, suggest
from mcsim.motions.record import Motion
from mcsim.motions.text import NUMBER, Table, acceleration_scale, read_table, running_values

_TIME_NAME = re.compile(r"(?:t|time|sec|seconds?|時間|時刻)(?![a-z])", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]")
_NAME_SUFFIX = re.compile(r"(?:^|[_ ])(g|gal|[cm]?m/s\S+)$", re.IGNORECASE)
_STATED_UNIT = re.compile(r"(?:\bunits?|単位)\s*(?:[=:]|of\b)\s*([^\s,;()]+)", re.IGNORECASE)
_STATED_STEP = re.compile(rf"\b(?:dt|time step)\s*[=:]\s*({NUMBER})(?!,?\d)\s*(ms)?", re.IGNORECASE)


def read_columns(lines: list[str], component: str | None, unit: str | None, dt: float | None) -> Motion:
    """One column of acceleration or several, after an optional column of time.

    The component "rows" reads values that run on from line to line.
    """
    if component is not None and component.lower() == "rows":
        head = read_table([*lines[: _first_gap(lines)], ""])
        values = running_values(lines, head.line_numbers[0] - 1)
        return Motion(values * column_scale(head, None, unit), _step(head, None, dt), "columns", "rows")
    table = read_table(lines)
    time_column = _time_column(table)
    choices = [i for i in range(table.values.shape[1]) if i != time_column and not _counts_rows(table, i)]
    if not choices:
        raise StudyError("the file has no column of acceleration")
    if component is None and time_column is None and not table.names and len(choices) > 3:
        raise StudyError(
            f"the {len(choices)} columns may be components or one record running on from line to line; "
            "give the component as a number, or as 'rows'"
        )
    labels = [_label(table, column) or str(place) for place, column in enumerate(choices, 1)]
    place = choose_component(labels, component)
    acceleration = table.values[:, choices[place]] * column_scale(table, choices[place], unit)
    return Motion(acceleration, _step(table, time_column, dt), "columns", labels[place])


def choose_component(names: list[str], wanted: str | None) -> int:
    """The place of a component given by name or by number from 1; the first by default."""
    if wanted is None:
        return 0
    keys = [re.sub(r"[\s_-]", "", name).lower() for name in (*names, wanted)]
    if keys[-1] in keys[:-1]:
        return keys.index(keys[-1])
    if wanted in [str(place) for place in range(1, len(names) + 1)]:
        return int(wanted) - 1
    raise StudyError(f"the file has no component '{wanted:.30}'; {suggest('', names)}")


def agreed_scale(stated: str | None, given: str | None) -> float:
    """The factor to mm/s2 from the unit in the file and the user's, which may not contradict each other."""
    scales = [acceleration_scale(unit) for unit in (stated, given) if unit is not None]
    if not scales:
        raise StudyError("the file does not state its unit; give the unit, such as gal, g or m/s2")
    if not np.isclose(scales[0], scales[-1]):
        raise StudyError(f"the file states the unit '{stated}', but '{given}' was given")
    return scales[0]


def agreed_step(stated: float | None, given: float | None) -> float:
    """The time step in the file or the user's, which may not contradict each other."""
    steps = [step for step in (given, stated) if step is not None]
    if not steps:
        raise StudyError("the file has no column of time; give the time step dt")
    if not np.isclose(steps[0], steps[-1], rtol=1e-3):
        raise StudyError(f"the file's time step is {stated:g} s, but {given:g} s was given")
    return steps[0]


def column_scale(table: Table, column: int | None, unit: str | None) -> float:
    """The factor to mm/s2, from the column's name, the text above it, or the user's unit."""
    name = table.names[column] if table.names and column is not None else ""
    found = _BRACKETED.search(name) or _NAME_SUFFIX.search(name) or _STATED_UNIT.search(table.preamble)
    stated = found[1] if found else None
    if stated is not None and unit is not None and not _looks_like_a_unit(stated):
        stated = None  # such as "Kobe (NS)"
    return agreed_scale(stated, unit)


def _looks_like_a_unit(text: str) -> bool:
    return "/" in text or text.lower() in ("g", "gal", "kine", "m", "cm", "mm", "in")


def _first_gap(lines: list[str]) -> int:
    """How many lines there are up to and including the first row of numbers."""
    rows = (
        n
        for n, line in enumerate(lines, 1)
        if re.search(r"\d", line) and not re.search(r"[^-+\s\d.,eEdD]", line)
    )
    return next(rows, len(lines))


def _label(table: Table, column: int) -> str:
    return _BRACKETED.sub("", table.names[column]).strip() if table.names else ""


def _counts_rows(table: Table, column: int) -> bool:
    values = table.values[:, column]
    return column == 0 and table.values.shape[1] > 1 and bool(np.all(np.diff(values) == 1))


def _time_column(table: Table) -> int | None:
    """The one named as time, or else the one that nearly always moves one way, as no acceleration does."""
    if len(table.values) < 2:
        raise StudyError("there is one row of numbers; to read along it, give the component 'rows'")
    for column, name in enumerate(table.names):
        if _TIME_NAME.match(name) and not re.search(r"(?i)histor|series|時刻歴", name):
            return column
    for column, values in enumerate(table.values.T if table.values.shape[1] > 1 else ()):
        steps = np.diff(values) * np.sign(values[-1] - values[0])
        if not _counts_rows(table, column) and np.mean(steps >= 0) > 0.9 and np.mean(steps > 0) > 0.3:
            return column
    return None


def _step(table: Table, time_column: int | None, dt: float | None) -> float:
    if time_column is None:
        found = _STATED_STEP.search(table.preamble)
        return agreed_step(
            float(found[1].lower().replace("d", "e")) * (1e-3 if found[2] else 1) if found else None, dt
        )
    in_ms = bool(table.names) and re.search(r"(?<![a-z])ms(ec)?\b", table.names[time_column].lower())
    time = table.values[:, time_column] * (1e-3 if in_ms else 1.0)
    return agreed_step(_even_step(time, table.line_numbers), dt)


def _even_step(time: Array, line_numbers: tuple[int, ...]) -> float:
    """Times may be rounded, by up to a tenth of a step."""
    step = (time[-1] - time[0]) / (time.size - 1)
    if step > 0 and np.abs(time - time[0] - step * np.arange(time.size)).max() <= 0.1 * step:
        return float(f"{step:.9g}")
    steps = np.diff(time)
    usual = np.median(steps)
    worst = int(np.abs(steps - usual).argmax())
    raise StudyError(
        f"uneven time step: line {line_numbers[worst + 1]} comes {steps[worst]:g} s after the row before, "
        f"where the usual step is {usual:g} s; the times must rise evenly"
    )
