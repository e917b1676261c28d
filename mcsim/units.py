"""Quantities as users write them, converted to N, mm, MPa and s. Pint is used here and nowhere else."""

import math
import numbers
import re
import unicodedata
from functools import cache
from typing import Any, NamedTuple

from mcsim.errors import StudyError, suggest
from mcsim.formulas.bars import bars_area

GRAVITY = 9806.65  # mm/s2


class Dimension(NamedTuple):
    """Exponents of force, length and time."""

    force: float = 0
    length: float = 0
    time: float = 0

    def times(self, other: "Dimension", power: float = 1) -> "Dimension":
        """This dimension multiplied by `other` raised to `power`."""
        return Dimension(*(round(a + power * b, 9) for a, b in zip(self, other, strict=True)))

    @property
    def unit(self) -> str:
        """The unit that bare numbers of this dimension are in; "1" for a pure number."""
        if self == STRESS:
            return "MPa"
        powers = list(zip(("N", "mm", "s"), self, strict=True))
        above = "*".join(name + (f"^{p:g}" if p != 1 else "") for name, p in powers if p > 0)
        below = "".join(f"/{name}" + (f"^{-p:g}" if p != -1 else "") for name, p in powers if p < 0)
        return (above or "1") + below

    @property
    def kind(self) -> str:
        """The dimension in words, for messages."""
        return _KINDS.get(self, f"a quantity in {self.unit}")


NUMBER, FORCE, LENGTH, TIME = Dimension(), Dimension(1), Dimension(0, 1), Dimension(0, 0, 1)
AREA, STRESS, MOMENT = Dimension(0, 2), Dimension(1, -2), Dimension(1, 1)
VELOCITY, ACCELERATION, MASS = Dimension(0, 1, -1), Dimension(0, 1, -2), Dimension(1, -1, 2)
_KINDS = {
    NUMBER: "a pure number", FORCE: "a force", LENGTH: "a length", TIME: "a time", AREA: "an area",
    STRESS: "a stress", MOMENT: "a moment", VELOCITY: "a velocity", ACCELERATION: "an acceleration",
    MASS: "a mass",
}  # fmt: skip

# The commonest units, which spare most runs Pint's half second of start-up, and the names that Pint reads
# otherwise than structural engineers do (its gal is a gallon, its g a gram, its Nm a yarn count).
_OWN_UNITS = {
    "1": (1.0, NUMBER), "rad": (1.0, NUMBER), "%": (0.01, NUMBER), "N": (1.0, FORCE), "mm": (1.0, LENGTH),
    "MPa": (1.0, STRESS), "s": (1.0, TIME), "gal": (10.0, ACCELERATION), "Gal": (10.0, ACCELERATION),
    "g": (GRAVITY, ACCELERATION), "G": (GRAVITY, ACCELERATION), "kine": (10.0, VELOCITY),
    "cm": (10.0, LENGTH), "m": (1e3, LENGTH), "kN": (1e3, FORCE), "MN": (1e6, FORCE), "GPa": (1e3, STRESS),
    "kgf": (9.80665, FORCE), "tf": (GRAVITY, FORCE),
    "Nmm": (1.0, MOMENT), "Nm": (1e3, MOMENT), "kNm": (1e6, MOMENT), "MNm": (1e9, MOMENT),
}  # fmt: skip
_USUAL_UNITS = (
    "mm", "cm", "m", "in", "ft", "N", "kN", "MN", "kgf", "tf", "lbf", "kip", "Pa", "kPa", "MPa", "GPa", "psi",
    "ksi", "s", "gal",
)  # fmt: skip
_MISTAKABLE = {"mPa": "MPa", "Mm": "mm", "mN": "MN", "ton": "tf", "tons": "tf", "kn": "kN", "KN": "kN"}

_NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*(.*)", re.DOTALL)
_FACTOR = re.compile(r"\s*([*/.·⋅・-]?)\s*([^\W\d]+|[%°]|1(?=\s*/|$))(?:(?:\^|\*\*)(-?\d{1,2})|(-?\d))?")


def parse_unit(text: str) -> tuple[float, Dimension]:
    """The factor that takes a unit such as "kgf/cm2" or "kN m" to base units, and its dimension."""
    rest = _plain(text)
    scale, dimension, divided = 1.0, NUMBER, False
    while rest:
        match = _FACTOR.match(rest)
        if match is None or len(text) > 60 or (divided and match[1] != "/"):
            raise StudyError(f"cannot read the unit '{text[:60]}'; write it like kN*m, N/mm2 or kN/m/s")
        divided = match[1] == "/"
        power = int(match[3] or match[4] or 1) * (-1 if divided else 1)
        factor, factor_dimension = _named_unit(match[2])
        scale, dimension = scale * factor**power, dimension.times(factor_dimension, power)
        rest = rest[match.end() :]
    return scale, dimension


def parse_quantity(value: object) -> tuple[float, Dimension | None]:
    """A number, or text such as "240 kgf/cm2", "15%", "1/200" or "4-D25". Bare numbers have no dimension."""
    dimension = None
    if isinstance(value, str):
        number, dimension = _parse_text(value)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf  # type: ignore[operator]
    else:
        raise StudyError(f'expected a number or a quantity such as "300 mm", not {value!r:.60}')
    if not math.isfinite(number):
        raise StudyError(f"{value!r:.60} is not a finite number")
    return number, dimension


def unit_of(value: object) -> str:
    """The unit that a readable quantity is written in; empty for a bare number."""
    if not isinstance(value, str):
        return ""
    match = _QUANTITY.fullmatch(_plain(value))
    return AREA.unit if bars_area(value) is not None else match[3] if match else ""


def to_base(value: object, unit: str) -> float:
    """A user's quantity in base units, refused unless it has the dimension of `unit`."""
    number, dimension = parse_quantity(value)
    require_dimension(value, dimension, parse_unit(unit)[1])
    return number


def require_dimension(value: object, found: Dimension | None, wanted: Dimension | None) -> None:
    """Refuse a quantity whose unit is of the wrong kind."""
    if found is None or wanted is None or found == wanted:
        return
    hint = "; for a weight write kgf or tf" if found == wanted.times(ACCELERATION, -1) else ""
    in_unit = "" if wanted == NUMBER else f" (such as {wanted.unit})"
    raise StudyError(f"{value!r} is {found.kind}, but {wanted.kind}{in_unit} is needed{hint}")


def display_unit(unit: str, preferred: str = "") -> tuple[str, float]:
    """The unit engineers read a quantity in, and the factor that takes stored values to it."""
    if preferred:
        return preferred.replace("*", " "), 1 / parse_unit(preferred)[0]
    usual = {"N": ("kN", 1e-3), "N*mm": ("kN m", 1e-6), "mm/s": ("cm/s", 0.1), "mm/s^2": ("gal", 0.1)}
    return usual.get(unit, ("" if unit == "1" else unit, 1.0))


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("∕", "/").strip()


def _parse_text(text: str) -> tuple[float, Dimension | None]:
    area = bars_area(text)
    if area is not None:
        return area, AREA
    match = _QUANTITY.fullmatch(_plain(text))
    if match is None:
        raise StudyError(
            f'cannot read {text!r:.60} as a quantity such as "300 mm"; a formula goes in {{ expr = ... }}'
        )
    if re.match(r",\d|\d{3}\b", match[3]):
        raise StudyError(f"{text!r:.60} is ambiguous; use a decimal point and no thousands separator")
    try:
        number = float(match[1]) / float(match[2] or 1)
    except (ValueError, ZeroDivisionError):
        raise StudyError(f"{text!r:.60} is not a number") from None
    if not match[3]:
        return number, None
    scale, dimension = parse_unit(match[3])
    return float(f"{number * scale:.15g}"), dimension


@cache
def _named_unit(name: str) -> tuple[float, Dimension]:
    if name in _OWN_UNITS:
        return _OWN_UNITS[name]
    if name in _MISTAKABLE:
        raise StudyError(f"the unit '{name}' is easily misread; did you mean '{_MISTAKABLE[name]}'?")
    import pint

    try:
        quantity = _registry().Quantity(1.0, name).to_base_units()
    except (pint.PintError, ValueError, AttributeError):
        raise StudyError(f"unknown unit '{name}'; {suggest(name, _USUAL_UNITS)}") from None
    powers = dict(quantity.dimensionality)
    mass, length, time = (powers.pop(f"[{base}]", 0) for base in ("mass", "length", "time"))
    if powers:
        raise StudyError(f"'{name}' is not a unit of force, length, mass or time")
    # The mass that goes with N, mm and s is the tonne.
    scale = float(quantity.magnitude) * 1e-3**mass * 1e3**length
    return float(f"{scale:.15g}"), Dimension(mass, length - mass, time + 2 * mass)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
