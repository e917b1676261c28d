"""The report's tables: those of the terminal cut to a size that prints, and those of the study itself."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mcsim.reporting import tables
from mcsim.reporting.cells import (
    governing,
    listed,
    of_state,
    shortened,
    states_by_risk,
    thinned,
    where,
    with_unit,
)
from mcsim.reporting.summary import sweep_dims
from mcsim.reporting.tables import BLANK, TextTable, number, value_texts

MAX_CELLS = 60
MAX_ROWS = 200
_MAX_STATE_TABLES = 12
_OUTPUT_ROWS = 100  # or one for each output
_MAX_TEXT = 400


@dataclass(frozen=True)
class Table(TextTable):
    """A table with a sentence to go under it."""

    note: str = ""


def governing_table(result: xr.Dataset) -> list[Table]:
    """One row for each limit state, in its own governing cell."""
    if "pf" not in result or tables.is_deterministic(result):
        return []
    states, rows = states_by_risk(result, MAX_CELLS), []
    estimates = _estimates(result)
    for name in states:
        row = estimates.sel(limit_state=[name])
        at = governing(row)
        (table,) = _estimate_tables(row.isel({dim: [i] for dim, i in at.items()}))
        rows.append([name, *table.rows[0]])
    title = "Each limit state where its Pf is highest" if result["samples"].size > 1 else ""
    return [_cut(TextTable(title, ["limit state", *table.header], rows), _states_note(result, states))]


def estimate_tables(result: xr.Dataset) -> list[Table]:
    """Every cell of every limit state, as far as there is room."""
    if "pf" not in result:
        return []
    if tables.is_deterministic(result):
        part = thinned(result, min(MAX_CELLS, MAX_ROWS // result.sizes["limit_state"]), governing(result))
        return [_cut(table, _cells_note(result, part)) for table in tables.estimate_tables(part)]
    if result["samples"].size == 1:
        return governing_table(result)
    states, found = states_by_risk(result, _MAX_STATE_TABLES), []
    estimates = _estimates(result)
    for name in states:
        state = estimates.sel(limit_state=[name])
        part = thinned(state, min(MAX_CELLS, 2 * MAX_ROWS // len(states)), governing(state))
        notes = [_cells_note(result, part), _states_note(result, states) * (name == states[-1])]
        found += [_cut(table, *notes) for table in _estimate_tables(part)]
    return found


def fragility_table(result: xr.Dataset) -> list[Table]:
    """The fitted medians and dispersions."""
    table = tables.fragility_table(result)
    return [_cut(table)] if table else []


def calibration_table(result: xr.Dataset) -> list[Table]:
    """The calibrated values. A cell that has none is among those shown."""
    if "calibrated" not in result:
        return []
    part = thinned(result, MAX_CELLS, governing(result, result["calibration_status"].values != "ok"))
    return [_cut(table, _cells_note(result, part)) for table in [tables.calibration_table(part)] if table]


def design_point_table(result: xr.Dataset) -> list[Table]:
    """The design points of each limit state's governing cell."""
    if "design_point" not in result:
        return []
    found = []
    for name in states_by_risk(result, _MAX_STATE_TABLES):
        state = of_state(result, name)
        at = governing(state, np.isfinite(state["design_point"].values).any(axis=-1))
        found.append(
            tables.design_point_table(result.sel(limit_state=[name]).isel({d: [i] for d, i in at.items()}))
        )
    rows = [row for table in found if table for row in table.rows]
    note = "For each limit state's governing cell; result.nc has all." * (result["samples"].size > 1)
    return [_cut(replace(found[0], rows=rows), note)] if rows and found[0] else []


def output_table(result: xr.Dataset) -> list[Table]:
    """The outputs' statistics."""
    every, samples = list(json.loads(result.attrs["outputs"])), result["samples"].values
    names = every[:MAX_ROWS]
    needed = [f"{name}_{end}" for name in names for end in ("mean", "std", "cov", "quantile", "nominal")]
    part = result[["samples", *needed, *["method"] * ("method" in result)]]
    part = part.assign_attrs(outputs=json.dumps(dict.fromkeys(names, "")))
    part = thinned(part, min(MAX_CELLS, _OUTPUT_ROWS // max(len(names), 1)), governing(result))
    table = tables.output_table(part)
    if table is None:
        return []
    fewest = samples[samples > 0].min(initial=samples.max())
    counts = " to ".join(dict.fromkeys(f"{end:,}" for end in (fewest, samples.max())))
    notes = (
        f"From {counts} plain samples{' a cell' * (samples.size > 1)}."
        * (not tables.is_deterministic(result)),
        f"The first {len(names)} of {len(every):,} outputs are shown." * (len(names) < len(every)),
    )
    return [_cut(replace(table, title=""), *notes, _cells_note(result, part))]


def input_tables(result: xr.Dataset) -> list[Table]:
    """Random inputs, other inputs, correlations and the sweep."""
    inputs, study = (json.loads(result.attrs[name]) for name in ("inputs", "study"))
    solved = result["calibrated"].attrs["key"].split(".")[0] if "calibrated" in result else None
    first = where(result.isel(dict.fromkeys(sweep_dims(result), 0)))
    random: list[list[str]] = []
    other: list[list[str]] = []
    for row in inputs:
        name = row["name"] + " *" * bool(row["swept"]) + " †" * (row["name"] == solved)
        (random if row["kind"] == "random" else other).append([name, row["meaning"], *_input_cells(row)])
    found = []
    for title, header, rows in (
        ("Random inputs", ["distribution", "nominal", "mean", "std", "COV", "unit", "source"], random),
        ("Fixed and derived inputs", ["value", "unit", "formula or source"], other),
    ):
        marks = " ".join(row[0] for row in rows)
        swept = f"* Changed by the sweep. Values are for {first}." * (" *" in marks)
        solved_for = f"† Calibrated{', shown for the first cell' * bool(first)}." * (" †" in marks)
        found.append(_cut(TextTable(title, ["input", "meaning", *header], rows), swept, solved_for))
    correlations = [
        [listed(entry["between"], 20), kind.capitalize(), str(entry[kind])]
        for entry in study.get("correlation", [])
        for kind in ("pearson", "spearman")
        if entry.get(kind) is not None
    ]
    found.append(_cut(TextTable("Correlations", ["between", "kind", "coefficient"], correlations)))
    sweep = [[result[dim].attrs["key"], _sweep_values(result[dim])] for dim in sweep_dims(result)]
    found.append(_cut(TextTable(f"Sweep of {result['samples'].size:,} cells", ["key", "values"], sweep)))
    return [table for table in found if table.rows]


def meanings_table(result: xr.Dataset, what: str) -> list[Table]:
    """What each of the "outputs" or "limit_states" stands for."""
    meanings = json.loads(result.attrs[what])
    if what == "limit_states":
        meanings = {
            name: meanings.get(name, "") for name in (result["limit_state"].values if "pf" in result else ())
        }
    header = ["output", "meaning"] if what == "outputs" else ["limit state", "margin; failure below zero"]
    rows = [[str(name), meaning] for name, meaning in meanings.items() if meaning]
    return [_cut(TextTable(what.replace("_", " ").capitalize(), header, rows))] if rows else []


def files_table(result: xr.Dataset) -> list[Table]:
    """The files that the study read."""
    rows = [[name, str(digest)] for name, digest in json.loads(result.attrs["files"]).items()]
    return [_cut(TextTable("Files read", ["file", "SHA-256"], rows))] if rows else []


def _estimates(result: xr.Dataset) -> xr.Dataset:
    dims = result["pf"].dims
    return result[["samples", *(name for name in result.data_vars if result.variables[name].dims == dims)]]


def _estimate_tables(part: xr.Dataset) -> list[TextTable]:
    """A cell without samples must not make a part of a random study pass for a deterministic one."""
    return tables.estimate_tables(part.assign(samples=xr.full_like(part["samples"], 2)))


def _input_cells(row: dict[str, Any]) -> list[str]:
    if row["kind"] == "option":
        return [row["value"], "", ""]

    def scaled(key: str) -> str:
        return BLANK if row.get(key) is None else number(row[key] * row["display_scale"], 5)

    if row["kind"] != "random":
        return [scaled("nominal"), row["display_units"], row.get("expr") or row.get("source", "")]
    ends = [
        f"{word} {scaled(key)}" for word, key in (("from", "low"), ("to", "high")) if row[key] is not None
    ]
    family = " ".join([row["dist"] + ", truncated" * row["truncated"], *ends])
    cov = number(row["std"] / abs(row["mean"]), 3) if row["mean"] and row["std"] is not None else BLANK
    return [family, *map(scaled, ("nominal", "mean", "std")), cov, row["display_units"], row["source"]]


def _sweep_values(coordinate: xr.DataArray) -> str:
    texts = value_texts(coordinate)
    if len(texts) > 16:
        return f"{len(texts):,} values: " + with_unit(", ".join([*texts[:6], "…", *texts[-2:]]), coordinate)
    return with_unit(", ".join(texts), coordinate)


def _cells_note(result: xr.Dataset, part: xr.Dataset) -> str:
    cells, kept = result["samples"].size, part["samples"].size
    return f"{kept} of {cells:,} cells are shown; summary.csv and result.nc have all." * (kept < cells)


def _states_note(result: xr.Dataset, states: list[str]) -> str:
    total = result.sizes["limit_state"]
    return f"The {len(states)} likeliest of {total} limit states are shown." * (len(states) < total)


def _cut(table: TextTable, *notes: str) -> Table:
    """At most MAX_ROWS rows, without the columns that are empty."""
    rows, more = table.rows[:MAX_ROWS], len(table.rows) - MAX_ROWS
    used = [i for i in range(len(table.header)) if any(row[i] for row in rows)]

    def kept(cells: list[str]) -> list[str]:
        return [shortened(cells[i], _MAX_TEXT) for i in used]

    said: Iterable[str] = (*notes, f"{more:,} more rows are left out; result.nc has them." * (more > 0))
    return Table(table.title, kept(table.header), [kept(row) for row in rows], " ".join(filter(None, said)))
