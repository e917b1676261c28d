"""A user's Python function as a model."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mcsim.arrays import Array
from mcsim.errors import StudyError, suggest
from mcsim.models.calling import ModelError
from mcsim.models.contract import Batch, Count, FileReader, Input, Model, Option, Options, Output, flag

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Declaration:
    units: Mapping[str, str] = field(default_factory=dict)
    limit_states: tuple[str, ...] = ()
    positive: tuple[str, ...] = ()
    cost: float | None = None
    vectorized: bool = True


def model(
    *,
    units: Mapping[str, str] | None = None,
    limit_states: Iterable[str] = (),
    positive: Iterable[str] = (),
    cost: float | None = None,
    vectorized: bool = True,
) -> Callable[[Function], Function]:
    """Declare more about a model function than its signature says.

    units: base unit of any input or result, such as {"b": "mm", "M": "N*mm"}.
    limit_states: the results that are margins, failing below zero.
    positive: the inputs for which a sample at or below zero is invalid.
    cost: rough seconds per sample, which decides how many samples `auto` may spend.
    vectorized: False to be called with one sample at a time, as floats.
    """
    if cost is not None and not 0 < cost < 1e6:
        raise StudyError(f"cost is in seconds per sample and must be above zero, not {cost!r}")

    def declare(function: Function) -> Function:
        declaration = _Declaration(
            dict(units or {}), _names(limit_states), _names(positive), cost, vectorized
        )
        function.mcsim_declaration = declaration  # type: ignore[attr-defined]
        return function

    return declare


def function_model(function: Callable[..., Any], offered: Iterable[str]) -> Model:
    """The model whose inputs are the function's parameters; `**inputs` takes all that the study offers."""
    declared = getattr(function, "mcsim_declaration", _Declaration())
    name = getattr(function, "__name__", type(function).__name__).strip("<>")
    defaults: dict[str, Any] = {}
    whole = set()
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            defaults = dict.fromkeys(offered, parameter.empty) | defaults
        elif parameter.kind in (parameter.VAR_POSITIONAL, parameter.POSITIONAL_ONLY):
            raise StudyError(f"the parameters of {name}() must be named after the study's inputs")
        else:
            defaults[parameter.name] = parameter.default
            whole |= {parameter.name} if parameter.annotation in (int, "int") else set()
    for positive in declared.positive:
        if positive not in defaults:
            raise StudyError(f"{name}() has no parameter '{positive}'; {suggest(positive, defaults)}")
    inputs, options = [], []
    for key, default in defaults.items():
        if key in whole or isinstance(default, str | bool | list | tuple | dict):
            parse = (
                Count(-(2**53), 2**53) if key in whole else flag if isinstance(default, bool) else _as_written
            )
            options.append(Option(key, "", parse, optional=default is not inspect.Parameter.empty))
            continue
        is_number = isinstance(default, int | float)
        optional = default is not inspect.Parameter.empty and not is_number
        unit, positive_only = declared.units.get(key), key in declared.positive
        inputs.append(Input(key, unit, "", float(default) if is_number else None, optional, positive_only))
    caller = _Caller(function, name, declared)
    return Model(
        name=name,
        summary=(inspect.getdoc(function) or "").partition("\n")[0],
        evaluate=caller,
        inputs=tuple(inputs),
        outputs=(),
        options=tuple(options),
        cost=declared.cost or (1e-8 if declared.vectorized else 1e-5),
        thread_safe=False,
        specialise=caller.discover_results,
    )


def describe_error(error: BaseException, filename: str) -> str:
    """One line for an error in a user's file, with the last line of that file that was running."""
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename
    ]
    place = f"{Path(filename).name}, line {lines[-1]}: " if lines else ""
    return f"{place}{type(error).__name__}: {error}"


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _as_written(value: Any, read: FileReader) -> Any:
    return value


@dataclass
class _Caller:
    function: Callable[..., Any]
    name: str
    declared: _Declaration
    results: tuple[str, ...] = ()

    def discover_results(self, model: Model, nominal: Mapping[str, float], options: Options) -> Model:
        """The model with the results that the function gave on its first successful nominal call."""
        if not self.results:
            with np.errstate(all="ignore"):
                self.results = tuple(self(Batch(1, nominal, nominal, options)))
        for name in self.results:
            if not name.isidentifier() and name not in self.declared.limit_states:
                raise StudyError(
                    f"{self.name}() returns {name!r}; a result's name takes letters, digits and _"
                )
        known = [*self.results, *(declared.name for declared in model.inputs)]
        for name in (*self.declared.limit_states, *self.declared.units):
            if name not in (self.results if name in self.declared.limit_states else known):
                raise StudyError(
                    f"{self.name}() declares '{name}' but doesn't return it; {suggest(name, known)}"
                )
        found = [Output(name, self.declared.units.get(name), "") for name in self.results]
        return replace(
            model,
            outputs=tuple(result for result in found if result.name not in self.declared.limit_states),
            limit_states=tuple(result for result in found if result.name in self.declared.limit_states),
        )

    def __call__(self, batch: Batch) -> dict[str, Array]:
        if self.declared.vectorized:
            return self._on_arrays(batch)
        columns = {name: batch.array(name).tolist() for name in batch.values}
        rows = [self._invoke({k: v[i] for k, v in columns.items()}, batch.options) for i in range(batch.size)]
        return {name: np.array([row[name] for row in rows]).reshape(batch.size) for name in rows[0]}

    def _on_arrays(self, batch: Batch) -> dict[str, Array]:
        results = self._invoke({name: batch.array(name) for name in batch.values}, batch.options)
        for name, value in results.items():
            if value.size != 1 and value.shape != (batch.size,):
                raise ModelError(
                    f"{self.name}() must return one '{name}' per sample, not {value.size} for {batch.size}"
                )
        return {name: value.reshape(-1) for name, value in results.items()}

    def _invoke(self, inputs: Mapping[str, Any], options: Options) -> dict[str, Array]:
        try:
            returned = self.function(**inputs, **options)
        except (Exception, SystemExit) as error:
            filename = getattr(getattr(self.function, "__code__", None), "co_filename", "")
            wants_floats = any(
                sign in str(error) for sign in ("truth value", "Python scalar", "scalar index")
            )
            hint = (
                ". It is given arrays; for floats use @mcsim.model(vectorized=False), "
                "and for a count `n: int`" * wants_floats
            )
            raise ModelError(f"{self.name}() failed: {describe_error(error, filename)}{hint}") from error
        named = returned if isinstance(returned, Mapping) else {self.name: returned}
        try:
            if returned is None or isinstance(returned, tuple) or not named:
                raise TypeError
            return {str(name): _real(value) for name, value in named.items()}
        except (TypeError, ValueError):
            raise ModelError(f'{self.name}() must return numbers by name, such as {{"M": moment}}') from None


def _real(value: Any) -> Array:
    array = np.asarray(value)
    if np.iscomplexobj(array):  # a root of a negative float
        array = np.where(array.imag == 0, array.real, np.nan)
    return np.asarray(array, dtype=np.float64)
