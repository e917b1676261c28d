"""Expressions and row filters over a table's columns. A heading that is no plain name goes in {braces}."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Array
from mcsim.calibration.table import Table, plain_text
from mcsim.errors import StudyError, located, suggest
from mcsim.formulas.bars import bars_area
from mcsim.study.expressions import COMPARISONS, Expression
from mcsim.units import parse_quantity, parse_unit

_BRACED = re.compile(r"\{([^{}]*)\}")
_STAND_IN = "_column_"
_COMPARISON = re.compile(r"\s*(\{[^{}]*\}|.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*", re.DOTALL)
_QUOTED = re.compile(r"""(['"])((?:(?!\1).)*)\1""", re.DOTALL)


class Series(NamedTuple):
    """A number per row, and for each row that lacks one because of a cell, the reason."""

    values: Array
    gaps: dict[int, str]


def possible_headings(texts: Iterable[str]) -> set[str]:
    """Every part of some expressions that could name a column."""
    headings = set()
    for text in texts:
        comparison = _COMPARISON.fullmatch(text)
        headings |= {text, *_BRACED.findall(text), *([comparison[1]] if comparison else [])}
        with suppress(StudyError):
            headings |= Expression(_BRACED.sub("1", text)).names
    return headings


@dataclass
class Columns:
    """A table with the user's own names for columns, constants and expressions, and the columns' units."""

    table: Table
    definitions: Mapping[str, str]
    units: Mapping[str, str]
    used: set[str] = field(default_factory=set)  # definitions that something has asked for
    _scales: dict[int | None, float] = field(default_factory=dict)
    _known: dict[str, Series] = field(default_factory=dict)
    _open: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        for heading, unit in self.units.items():
            with located(f"--unit {heading}"):
                self.table.cells(heading)
                self._scales[self.table.find(heading)] = parse_unit(unit)[0]

    def __contains__(self, name: str) -> bool:
        return name in self.definitions or name in self.table.names

    def named(self, name: str) -> Series:
        """A definition, else the column with exactly this heading: here d is not D."""
        if name in self.definitions and name not in self._open:
            if name not in self._known:
                self.used.add(name)
                self._open.add(name)
                with located(f"--map {name}"):
                    self._known[name] = self.evaluate(self.definitions[name])
                self._open.remove(name)
            return self._known[name]
        if name in self.table.names:
            return self._column(name)
        if name in self._open:
            raise StudyError(f"'{name}' is defined in terms of itself, and no column has that name")
        raise StudyError(f"no column or --map '{name}'; {self._hint(name)}")

    def evaluate(self, text: str, given: Mapping[str, Series] | None = None) -> Series:
        """A heading, a quantity such as "200 GPa", or an expression. Names in `given` come first."""
        given, whole = given or {}, plain_text(text)
        is_defined = whole in given or (whole in self.definitions and whole not in self._open)
        if not is_defined and self.table.find(text) is not None:
            return self._column(text)
        if (constant := self._quantity(whole)) is not None:
            return Series(np.full(len(self.table.rows), constant), {})
        headings = _BRACED.findall(text)
        try:
            expression = Expression(_BRACED.sub(lambda m: f" {_STAND_IN}{headings.index(m[1])} ", text))
        except StudyError as error:
            reason = re.sub(rf" ?{_STAND_IN}(\d+) ?", lambda m: f"{{{headings[int(m[1])]}}}", str(error))
            if headings:
                raise StudyError(reason) from None
            hint = self._hint(text)
            advice = "in an expression, a heading with spaces or signs goes in {braces}"
            if hint.startswith("did"):
                raise StudyError(f"no column '{text}'; {hint} Note that {advice}.") from None
            raise StudyError(f"no column '{text}' ({advice}); {reason}") from None
        known = {**given, **{f"{_STAND_IN}{i}": self._column(heading) for i, heading in enumerate(headings)}}
        parts = {name: known.get(name) or self.named(name) for name in sorted(expression.names)}
        values = expression.evaluate({name: part.values for name, part in parts.items()})
        gaps = {row: reason for part in parts.values() for row, reason in part.gaps.items()}
        return Series(np.full(len(self.table.rows), values), gaps)

    def test(self, condition: str) -> Series:
        """1 in the rows that meet a condition, 0 in those that don't, NaN where it cannot be told."""
        comparison = _COMPARISON.fullmatch(condition)
        if comparison:
            left, sign, right = comparison.groups()
            heading, quoted = left.removeprefix("{").removesuffix("}"), _QUOTED.fullmatch(right)
            sign = "==" if sign == "=" else sign
            if quoted and sign in ("==", "!="):
                wanted = plain_text(quoted[2]).lower()
                same = np.array([plain_text(cell).lower() == wanted for cell in self.table.cells(heading)])
                return Series((same == (sign == "==")).astype(float), {})
            if right.isidentifier() and right not in self and right != "pi":
                raise StudyError(f"no column or --map '{right}'; to compare with text, quote it: '{right}'")
            is_heading = left not in self.definitions and left in self.table.names
            condition = f"{{{left}}} {sign} {right}" if is_heading else f"{left} {sign} {right}"
        if not any(sign in _BRACED.sub("", condition) for sign in (*COMPARISONS, "≤", "≥")):
            raise StudyError('expected a comparison, such as "fc < 60" or "Type == \'S\'"')
        return self.evaluate(condition)

    def _quantity(self, text: str) -> float | None:
        """Text that could be about a column is no quantity: "0.9*h" and "0.9 d" are not hours and days."""
        if any(word in self for word in re.findall(r"[^\W\d]\w*", text)):
            return None
        with suppress(StudyError):
            if re.match(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*[*/-]", text):
                return bars_area(text)
            return parse_quantity(text)[0]
        return None

    def _column(self, heading: str) -> Series:
        values, gaps = self.table.numbers(heading)
        return Series(values * self._scales.get(self.table.find(heading), 1.0), gaps)

    def _hint(self, name: str) -> str:
        return suggest(name, [*self.definitions, *filter(None, self.table.names)])
