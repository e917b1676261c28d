"""Expressions: parsed against a whitelist into a list of array operations, so nothing else can run."""

import ast
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mcsim.arrays import Values
from mcsim.errors import StudyError, suggest

MAX_LENGTH = 20_000


def _test(compare: Callable[[Values, Values], Values]) -> Callable[[Values, Values], Values]:
    """A comparison as 1 or 0, and NaN if either side is: an invalid sample must stay invalid."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))[()]


def _where(condition: Values, then: Values, otherwise: Values) -> Values:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))[()]


def _power(base: Values, exponent: Values) -> Values:
    if np.ndim(exponent) == 0 and exponent != 0:
        return base**exponent
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, base**exponent)[()]  # NaN**0 would be 1


# name: (function, least and most arguments)
_FUNCTIONS: dict[str, tuple[Callable[..., Values], int, float]] = {
    "min": (lambda *x: reduce(np.minimum, x), 1, math.inf),
    "max": (lambda *x: reduce(np.maximum, x), 1, math.inf),
    "abs": (np.abs, 1, 1), "sqrt": (np.sqrt, 1, 1), "exp": (np.exp, 1, 1), "log": (np.log, 1, 1),
    "sin": (np.sin, 1, 1), "cos": (np.cos, 1, 1), "tan": (np.tan, 1, 1), "where": (_where, 3, 3),
    "nominal": (operator.pos, 1, 1),
}  # fmt: skip
_OPERATIONS: dict[str, Callable[..., Values]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": _power, "negative": np.negative,
    "<": _test(operator.lt), "<=": _test(operator.le), ">": _test(operator.gt), ">=": _test(operator.ge),
    "==": _test(operator.eq), "!=": _test(operator.ne),
    **{name: entry[0] for name, entry in _FUNCTIONS.items()},
}  # fmt: skip
_SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
COMPARISONS = frozenset(("<", "<=", ">", ">=", "==", "!="))

# Python's keywords, such as lambda, are ordinary names here; a prefix hides them from its parser.
_KEYWORD = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_HIDDEN = "_keyword_"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_TYPOGRAPHY = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">="}
)


class Step(NamedTuple):
    """One instruction of a stack machine: push a number, a name or its nominal value, or operate."""

    kind: str  # "number", "name", "nominal name", or an operation
    argument: Any  # the number, the name, or how many operands


def plain_name(name: str) -> str:
    """A name as expressions see it: full-width letters are the ordinary ones."""
    return unicodedata.normalize("NFKC", name).strip()


class Expression:
    """A formula over named arrays."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.steps = _compile(_parse(text))
        self.sampled_names = frozenset(step.argument for step in self.steps if step.kind == "name")
        self.nominal_names = frozenset(step.argument for step in self.steps if step.kind == "nominal name")
        self.names = self.sampled_names | self.nominal_names

    def evaluate(self, values: Mapping[str, Values], nominal: Mapping[str, float] | None = None) -> Values:
        """The value for each sample; NaN where there is none. `nominal` serves nominal()."""
        stack: list[Values] = []
        is_scratch: list[bool] = []  # arrays made here can be overwritten, which keeps the work in cache
        with np.errstate(all="ignore"):
            for kind, argument in self.steps:
                if kind in _OPERATIONS:
                    operation, operands = _OPERATIONS[kind], stack[-argument:]
                    scratch = [x for x, mine in zip(operands, is_scratch[-argument:], strict=True) if mine]
                    del stack[-argument:], is_scratch[-argument:]
                    is_ufunc = isinstance(operation, np.ufunc)
                    value = (
                        operation(*operands, out=scratch[0]) if is_ufunc and scratch else operation(*operands)
                    )
                    is_scratch.append(is_ufunc and isinstance(value, np.ndarray))
                else:
                    source = values if kind == "name" or nominal is None else nominal
                    value = np.asarray(argument if kind == "number" else source[argument], np.float64)[()]
                    is_scratch.append(False)
                stack.append(value)
        return stack[0]


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise StudyError(f"the expression has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    lines = (line.partition("#")[0] for line in text.splitlines())
    source = re.sub(f"[{_SUPERSCRIPTS}]+", r"**(\g<0>)", " ".join(lines))
    source = _KEYWORD.sub(rf"{_HIDDEN}\1", plain_name(source).translate(_TYPOGRAPHY))
    if not source:
        raise StudyError("the expression is empty")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise StudyError("the expression is nested too deeply; split it into derived inputs") from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", "invalid syntax").partition(". ")[0]
        if re.search(r"\b(if|and|or)\b", text):
            reason += "; for a condition use where(test, a, b), with min() for and, max() for or"
        elif re.search(r"(?<![\w.])[\d.]+\s*(?![eE][-+]?\d)[^\W\d]|%", text):
            reason += "; products need *, and a quantity with a unit belongs under [inputs]"
        raise StudyError(f"cannot read the expression {text!r:.80}: {reason}") from None


def _compile(tree: ast.expr) -> tuple[Step, ...]:
    """Flatten the tree without recursion, since a long sum is a deep tree."""
    steps: list[Step] = []
    pending: list[tuple[ast.expr, bool]] = [(tree, False)]
    while pending:
        node, at_nominal = pending.pop()
        step, operands = _translate(node, at_nominal)
        if step.kind != "nominal":
            steps.append(step)
        if len(steps) > 2 * MAX_LENGTH:
            raise StudyError("the expression is nested too deeply; split it into derived inputs")
        pending.extend((operand, at_nominal or step.kind == "nominal") for operand in operands)
    return tuple(reversed(steps))


def _translate(node: ast.expr, at_nominal: bool) -> tuple[Step, list[ast.expr]]:
    match node:
        case ast.Constant(value=int() | float() as number):
            return Step("number", float(number) if abs(number) < 1e308 else math.inf), []
        case ast.Name(id="pi" | "π"):
            return Step("number", math.pi), []
        case ast.Name(id=name):
            return Step("nominal name" if at_nominal else "name", name.removeprefix(_HIDDEN)), []
        case ast.UnaryOp(op=ast.USub()):
            return Step("negative", 1), [node.operand]
        case ast.UnaryOp(op=ast.UAdd()):
            return Step("max", 1), [node.operand]
        case ast.BinOp() if type(node.op) in _SYMBOLS:
            return Step(_SYMBOLS[type(node.op)], 2), [node.left, node.right]
        case ast.Compare(ops=[test]) if type(test) in _SYMBOLS:
            return Step(_SYMBOLS[type(test)], 2), [node.left, *node.comparators]
        case ast.Compare(ops=[_, _, *_]):
            pairs = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            return Step("min", len(node.ops)), [ast.Compare(a, [test], [b]) for test, (a, b) in pairs]
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            _check_call(name.removeprefix(_HIDDEN), len(node.args))
            return Step(name, len(node.args)), node.args
        case ast.Tuple():
            raise StudyError("a comma only separates a function's arguments; write decimals with a point")
    raise StudyError(
        f"{type(getattr(node, 'op', node)).__name__} syntax is not allowed in an expression; it may hold "
        f"numbers, names, + - * / **, comparisons and {', '.join(_FUNCTIONS)}"
    )


def _check_call(name: str, count: int) -> None:
    if name not in _FUNCTIONS:
        hint = "log is the natural logarithm" if name in ("ln", "log10") else suggest(name, _FUNCTIONS)
        raise StudyError(f"the function '{name}' is not allowed in an expression; {hint}")
    _, least, most = _FUNCTIONS[name]
    if not least <= count <= most:
        raise StudyError(f"{name}() takes {'at least ' * (most > least)}{least} argument(s), not {count}")
