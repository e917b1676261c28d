"""A model's own curves, such as hysteresis loops and pushovers."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mcsim.errors import StudyError
from mcsim.reporting.cells import governing, require, varying_dims, where
from mcsim.reporting.figures.drawing import INK, add_legend, axis_label, panels, set_title
from mcsim.reporting.figures.grids import MAX_LINES
from mcsim.reporting.style import PALETTE, styled
from mcsim.reporting.summary import sweep_dims
from mcsim.reporting.tables import shown

_MAX_MARKERS = 15


@styled()
def model_curve(result: xr.Dataset, curve: str) -> Figure:
    """A curve at the nominal inputs. That of a single cell also has the samples' median and 5 to 95 %."""
    require(curve, curve_names(result), "curve")
    x, y = result[f"{curve}_x"], result[f"{curve}_y"]
    if not has_points(result, curve).any():
        raise StudyError(f"the curve '{curve}' has no points")
    stored = [result[name] for a in "xy" for name in (f"{curve}_{a}", f"{curve}_{a}_band") if name in result]
    dims = varying_dims(*stored, among=sweep_dims(result))
    held = governing(result, has_points(result, curve))
    compared = varying_dims(x, y, among=dims)
    has_bands = f"{curve}_y_band" in result
    if math.prod(result.sizes[dim] for dim in compared) > MAX_LINES or (
        has_bands and _has_loops(x.isel(held))
    ):
        compared = []
    part = result[[v.name for v in stored]].isel({dim: held[dim] for dim in held if dim not in compared})
    part = part.drop_vars([dim for dim in held if dim not in dims])
    figure, (axes,) = panels()
    entries: dict[str, Any] = {}
    for colour, at in zip(PALETTE, np.ndindex(*(part.sizes[dim] for dim in compared)), strict=False):
        line = part.isel(dict(zip(compared, at, strict=True)))
        xs, ys = shown(line[x.name]), shown(line[y.name])
        marker = "o" if np.isfinite(xs + ys).sum() <= _MAX_MARKERS else ""
        look = {"marker": marker, "ms": 3.5, "lw": 0.9 if _has_loops(line[x.name]) else 1.4, "zorder": 3}
        (entries[where(line, compared) or "nominal inputs"],) = axes.plot(xs, ys, color=colour, **look)
        if has_bands and not compared:
            entries |= _draw_bands(axes, shown(line[f"{curve}_x_band"]), shown(line[f"{curve}_y_band"]))
    axes.set(xlabel=axis_label(x.attrs["long_name"], x), ylabel=axis_label(y.attrs["long_name"], y))
    axes.locator_params(axis="x", nbins=7)
    meaning = x.attrs["curve"] or curve
    set_title(figure, meaning + ", at nominal inputs" * bool(compared and has_bands), where(part))
    add_legend(figure, entries if len(entries) > 1 else {})
    return figure


def curve_names(result: xr.Dataset) -> list[str]:
    """The curves that a result holds."""
    return [str(name)[:-2] for name, v in result.items() if "curve" in v.attrs and str(name).endswith("_x")]


def has_points(result: xr.Dataset, curve: str) -> Any:
    """Whether a curve has anything to draw, in each cell."""
    return np.isfinite(result[f"{curve}_x"].values + result[f"{curve}_y"].values).any(axis=-1)


def _has_loops(x: xr.DataArray) -> bool:
    steps = np.diff(x.values[np.isfinite(x.values)])
    turns = int(np.count_nonzero(np.diff(np.sign(steps[steps != 0]))))
    return steps.size > 2 * _MAX_MARKERS and turns > 2


def _draw_bands(axes: Any, x: Any, y: Any) -> dict[str, Any]:
    """Shaded where one coordinate is common to all samples and only rises; as thin lines elsewhere."""
    if not np.isfinite(x + y).any():
        return {}
    text, entries = "5 to 95 % of samples", {}
    (entries["median"],) = axes.plot(x[1], y[1], "--", color=INK, linewidth=0.7, zorder=2.5)
    for common, other, fill in ((x, y, axes.fill_between), (y, x, axes.fill_betweenx)):
        if np.allclose(common[0], common[2], 1e-6, 0, equal_nan=True) and not (np.diff(common[0]) < 0).any():
            return entries | {text: fill(common[0], other[0], other[2], color=PALETTE[0], alpha=0.2, lw=0)}
    lines = axes.plot(x[[0, 2]].T, y[[0, 2]].T, color=PALETTE[1], linewidth=0.6, alpha=0.8)
    return entries | {"5 and 95 %, point by point": lines[0]}
