"""The dimension of an expression, as far as the units of its names tell.

A bare number may be in any unit, so most expressions can be checked only in part. A bare factor near 1 is
presumed to be a pure number; a mismatch that rests on that presumption is a doubt, not an error.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from mcsim.errors import StudyError
from mcsim.study.expressions import COMPARISONS, Expression
from mcsim.units import ACCELERATION, FORCE, LENGTH, MOMENT, NUMBER, VELOCITY, Dimension

# A bare number below these, in base units, was most likely meant in kN, kN m, m, cm/s or gal.
SMALLEST_USUAL = {FORCE: 1e4, MOMENT: 1e5, LENGTH: 1.0, VELOCITY: 100.0, ACCELERATION: 1000.0}


class Inferred(NamedTuple):
    """What is known of a value's dimension."""

    dimension: Dimension | None = None  # None: unknown, and so at home in any sum
    certain: bool = False
    is_factor: bool = False  # unknown, but of a size that suggests a pure number
    literal: float | None = None
    bare: float | None = None  # the value of a bare input

    @property
    def unit(self) -> str | None:
        """The base unit, if known."""
        return None if self.dimension is None else self.dimension.unit


def known(dimension: Dimension | None, nominal: float | None = None) -> Inferred:
    """A value with a declared dimension, or else a bare number of this size."""
    if dimension is not None:
        return Inferred(dimension, certain=True)
    return Inferred(is_factor=nominal is not None and 0.1 <= abs(nominal) <= 10, bare=nominal)


def agree(first: Inferred, second: Inferred, doubt: Callable[[str], None]) -> Inferred:
    """The common dimension of two values that are added or compared."""
    if first.dimension is None or second.dimension is None:
        either = first if second.dimension is None else second
        bare = first.bare or second.bare
        if bare and either.dimension in (FORCE, MOMENT) and abs(bare) < SMALLEST_USUAL[either.dimension]:
            doubt(f"an input with no unit counts as {bare:g} {either.unit} here; give it its unit")
        return either._replace(is_factor=first.is_factor and second.is_factor, literal=None, bare=None)
    if first.dimension != second.dimension:
        mismatch = f"{first.dimension.kind} is set against {second.dimension.kind}"
        if first.certain and second.certain:
            raise StudyError(f"{mismatch}; check the formula and the inputs' units")
        doubt(f"{mismatch}, unless a bare number in it has a unit")
        return Inferred()
    return Inferred(first.dimension, first.certain or second.certain)


def infer(expression: Expression, names: Mapping[str, Inferred], doubt: Callable[[str], None]) -> Inferred:
    """Follow the units through an expression."""
    stack: list[Inferred] = []
    for kind, argument in expression.steps:
        if kind == "number":
            stack.append(Inferred(is_factor=abs(argument) <= 24, literal=argument))
        elif kind.endswith("name"):
            stack.append(names[argument])
        else:
            stack[-argument:] = [_operate(kind, stack[-argument:], doubt)]
    return stack[0]._replace(literal=None)


def _operate(kind: str, operands: list[Inferred], doubt: Callable[[str], None]) -> Inferred:
    first = operands[0]
    if kind in ("*", "/"):
        return _product(first, operands[1], 1 if kind == "*" else -1)
    if kind in ("**", "sqrt"):
        return _power(first, operands[1].literal if kind == "**" else 0.5)
    if kind in ("exp", "log", "sin", "cos", "tan"):
        return Inferred(is_factor=True)
    if kind == "negative":
        return first._replace(literal=None if first.literal is None else -first.literal)
    common, *others = operands[1:] if kind == "where" else operands
    for other in others:
        common = agree(common, other, doubt)
    return Inferred(is_factor=True) if kind in COMPARISONS else common


def _product(first: Inferred, second: Inferred, power: int) -> Inferred:
    if any(x.dimension is None and not x.is_factor for x in (first, second)):
        return Inferred()
    if first.dimension is None and second.dimension is None:
        return Inferred(is_factor=True)
    dimension = (first.dimension or NUMBER).times(second.dimension or NUMBER, power)
    return Inferred(dimension, first.certain and second.certain)


def _power(base: Inferred, exponent: float | None) -> Inferred:
    if base.dimension in (None, NUMBER):
        return base._replace(literal=None, bare=None)
    if exponent is None or base.dimension is None or abs(exponent) > 20:
        return Inferred()
    dimension = NUMBER.times(base.dimension, exponent)
    # Empirical formulas such as 0.33 sqrt(fc) hide a unit in their constant.
    return Inferred(dimension, base.certain) if all(p == int(p) for p in dimension) else Inferred()
