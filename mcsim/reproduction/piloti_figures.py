"""The figures of the piloti paper, from runs whose dimension `level` is the paper's peak velocity in cm/s."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mcsim.arrays import Array
from mcsim.motions.record import Motion
from mcsim.motions.synthesis import notification_1461
from mcsim.reporting.motion import PERIODS, draw_spectra
from mcsim.reporting.style import PALETTE, new_figure, styled


def trend(result: xr.Dataset, part: str) -> float:
    """Slope of the least-squares line through the origin of eT on dp, over both columns."""
    dp, eT = (
        np.concatenate([_values(result, part, side, name) for side in ("left", "right")])
        for name in ("dp", "eT")
    )
    return float(dp @ eT / (dp @ dp))


@styled()
def spectra(motions: Mapping[str, Motion], factor: float) -> Figure:
    """Figure 6."""
    figure, (response, energy) = new_figure(1, 2)
    draw_spectra(response, energy, motions)
    target = factor * notification_1461(PERIODS) / 10
    response.plot(PERIODS, target, "k--", linewidth=0.8, label=f"{factor} × Notification 1461")
    response.legend()
    return figure


@styled()
def pushover(result: xr.Dataset) -> Figure:
    """Figure 7."""
    figure, (axes,) = new_figure()
    for storey in range(1, result.sizes["drift_profile_point"] + 1):
        drift, shear = result[f"pushover_{storey}_x"].values, result[f"pushover_{storey}_y"].values
        shown = result["pushover_x"].values <= 0.02
        axes.plot(100 * drift[shown], shear[shown] / 1000, label=str(storey))
    axes.axvline(1, color="0.4", linestyle=":")
    axes.set(
        xlabel="Storey drift (%)",
        ylabel="Storey shear (kN)",
        xlim=(0, 2),
        ylim=(0, None),
        title="Ai pushover",
    )
    axes.legend(title="Storey", loc="lower right", ncols=2)
    return figure


@styled()
def drift_profiles(runs: Mapping[str, xr.Dataset], published: Sequence[float]) -> Figure:
    """Figure 8."""
    figure, (axes,) = new_figure()
    for colour, (name, result), drift in zip(PALETTE, runs.items(), published, strict=False):
        axes.plot(100 * result["drift_profile_x"], result["drift_profile_y"], "o-", color=colour, label=name)
        axes.plot(100 * drift, 1, "x", color=colour, markersize=8, markeredgewidth=1.5)
    axes.plot([], [], "kx", label="Published")
    axes.set(xlabel="Peak storey drift (%)", ylabel="Storey", xlim=(0, None))
    axes.legend()
    return figure


@styled()
def loops(result: xr.Dataset, name: str) -> Figure:
    """Figure 9."""
    figure, (column, bar) = new_figure(1, 2)
    column.plot(result["column_right_loops_x"], result["column_right_loops_y"] / 1000, linewidth=0.7)
    bar.plot(100 * result["bar_right_loops_x"], result["bar_right_loops_y"], linewidth=0.7)
    sway, energy, strain, work = (
        result[f"{part}_right_{what}_nominal"].item()
        for part in ("column", "bar")
        for what in ("range", "energy")
    )
    column.set(xlabel="Sway (mm)", ylabel="Shear (kN)")
    column.set_title(f"Right column: $\\delta_p$ = {sway:.0f} mm, $E_T$ = {energy / 1e6:.0f} kN m")
    bar.set(xlabel="Strain (%)", ylabel="Stress (MPa)")
    bar.set_title(f"Its worst bar: $\\delta_p$ = {100 * strain:.1f} %, $E_T$ = {work:.0f} MPa")
    figure.suptitle(f"{name} at {result['level'].item():g} cm/s")
    return figure


@styled()
def limit_curve(runs: Mapping[str, xr.Dataset], part: str, gamma: float) -> Figure:
    """Figures 11 and 12."""
    figure, (axes,) = new_figure()
    top = 0.0
    for colour, marker, (name, result) in zip(PALETTE, "s^", runs.items(), strict=False):
        for side, face in (("left", colour), ("right", "white")):
            dp, eT = _values(result, part, side, "dp"), _values(result, part, side, "eT")
            label = f"{name}, {side}"
            axes.plot(dp, eT, marker, color=colour, markerfacecolor=face, markeredgecolor=colour, label=label)
            top = max(top, eT.max())
        axes.axline((0, 0), slope=trend(result, part), color=colour, linewidth=0.6, zorder=1)
        for level, point in list(zip(result["level"].values, zip(dp, eT, strict=True), strict=True))[-3:]:
            axes.annotate(f"{level:g}", point, (-5, 3), textcoords="offset points", ha="right", size="small")
    curve = np.linspace(0.02, 1.5, 400)
    axes.plot(curve, curve**gamma, "k--", linewidth=1, label=f"Limit, $\\gamma$ = {gamma:g}")
    axes.set(xlabel="$d_p$", ylabel="$e_T$", xlim=(0, 1.5), ylim=(0, 1.15 * top))
    axes.set_title(f"{part.capitalize()}s; labels give the level in cm/s")
    axes.legend(fontsize="small", loc="upper right")
    return figure


def _values(result: xr.Dataset, part: str, side: str, name: str) -> Array:
    return result[f"{part}_{side}_{name}_nominal"].values
