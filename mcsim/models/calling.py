"""Calling a model: invalid samples are kept from it, and what it returns is given a regular shape."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.arrays import Values
from mcsim.errors import StudyError
from mcsim.models.contract import Batch, Model

Results = dict[str, Any]


class ModelError(StudyError):
    """A model raised an error. The sweep cell is lost; the others go on."""


def call_model(model: Model, batch: Batch, sound: dict[str, Values] | None = None) -> Results:
    """Outputs, margins and premises shaped (samples,), and curves shaped (samples, 2, points).

    `sound` remembers the input arrays that have proved valid, for the next cell that shares them.
    """
    valid = _valid_samples(model, batch, {} if sound is None else sound)
    if valid is None:
        return _call(model, batch)
    if valid.any():
        values = {name: v[valid] if np.ndim(v) else v for name, v in batch.values.items()}
        latent = batch.latent[:, valid] if batch.latent.size else batch.latent
        results = _call(model, replace(batch, size=int(valid.sum()), values=values, latent=latent))
    else:
        results = {name: np.empty(0) for name in _result_names(model)}
    scattered = {name: np.full((batch.size, *part.shape[1:]), np.nan) for name, part in results.items()}
    for name, part in results.items():
        scattered[name][valid] = part
    return scattered


def join_results(parts: list[Results]) -> Results:
    """The results of consecutive parts of a batch as one. Short or missing curves are padded with NaN."""
    sizes = [len(next(iter(part.values()))) for part in parts]
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        shape = max(part[name].shape[1:] for part in parts if name in part)
        joined[name] = np.full((sum(sizes), *shape), np.nan)
        for part, start in zip(parts, np.cumsum([0, *sizes]), strict=False):
            if name in part:
                joined[name][start:][tuple(slice(n) for n in part[name].shape)] = part[name]
    return joined


def _result_names(model: Model) -> list[str]:
    return [
        declared.name for group in (model.outputs, model.limit_states, model.premises) for declared in group
    ]


def _valid_samples(model: Model, batch: Batch, sound: dict[str, Values]) -> Values | None:
    """None if all are valid, which two quick passes over each input show."""
    valid = None
    for declared in model.inputs:
        value = batch.values.get(declared.name)
        if value is None or value is sound.get(declared.name):
            continue
        floor = 0.0 if declared.positive else -math.inf
        least, most = (value.min(), value.max()) if isinstance(value, np.ndarray) else (value, value)
        if least > floor and most < math.inf:
            sound[declared.name] = value
        else:
            usable = np.broadcast_to((value > floor) & (value < math.inf), batch.size)
            valid = usable if valid is None else valid & usable
    return valid


def _call(model: Model, batch: Batch) -> Results:
    try:
        with np.errstate(all="ignore"):
            returned = model.evaluate(batch)
        results = {name: _per_sample(returned[name], batch.size) for name in _result_names(model)}
        for curve in model.curves if batch.curves else ():
            x, y = np.broadcast_arrays(*(np.atleast_2d(np.asarray(v, float)) for v in returned[curve.name]))
            results[curve.name] = np.broadcast_to(np.stack([x, y], axis=1), (batch.size, 2, x.shape[1]))
    except ModelError:
        raise
    except StudyError as error:
        raise ModelError(f"model '{model.name}': {error}") from error
    except Exception as error:
        raise ModelError(f"model '{model.name}' failed: {type(error).__name__}: {error}") from error
    return results


def _per_sample(value: Any, size: int) -> Values:
    array = np.asarray(value, dtype=np.float64)
    return array if array.shape == (size,) else np.broadcast_to(array, size).copy()
