"""Matsumoto, Miyake and Kuramoto: a soft-storey frame under Kobe and a long motion, against limit curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mcsim.motions.readers import read_motion
from mcsim.motions.record import Motion
from mcsim.motions.spectra import energy_spectrum, response_spectrum
from mcsim.motions.synthesis import DURATIONS, synthesise
from mcsim.reproduction import piloti_figures as figures
from mcsim.reproduction.paper import Paper

_GET_THE_RECORD = (
    "The comparison needs the JMA Kobe 1995 NS record, which cannot be shipped: get RSN 1106 (KJM000) from "
    "https://ngawest2.berkeley.edu, or the CSV from the JMA's strong-motion pages, and pass it with --record."
)
_STAND_IN = "A stand-in with random phases; the paper's Tomakomai-phase motion is not published."
_LONG = {"synthetic": "long", "seed": 1}
_ON_THE_CURVE = 0.15  # the margin that is still "about on" it
_OTHER_PHASES = 20
_DEPTH = {"expr": "D"}
_PERIODS = np.geomspace(0.1, 5, 400)


@dataclass
class _KobeRows:
    """Records the rows that need the Kobe record, as not comparable if another motion took its place."""

    paper: Paper
    missing: str  # why not, or ""

    def compare(self, quantity: str, published: float, computed: float, share: float, **remarks: str) -> None:
        if self.missing:
            self.paper.not_comparable(quantity, published, computed, self.missing)
        else:
            self.paper.compare(quantity, published, computed, round(share * published, 6), **remarks)

    def claim(self, quantity: str, published: str, computed: float, holds: bool, **remarks: str) -> None:
        if self.missing:
            self.paper.not_comparable(quantity, published, computed, self.missing)
        else:
            self.paper.claim(quantity, published, computed, holds, **remarks)


def reproduce(paper: Paper) -> None:
    """Figures 6 to 9, 11 and 12, and the paper's numbers and findings."""
    kobe, long = paper.published["kobe"], paper.published["long"]
    table, record, missing = _kobe_or_other(paper)
    rows = _KobeRows(paper, missing)
    if missing:
        paper.notes.append(f"The Kobe rows are not comparable. {_GET_THE_RECORD}")
    frame = {"weight": _fitted_weight(paper, {})}
    # The stand-in has the original's spectrum, not its peak velocity, so it is scaled as the spectrum was.
    scales = [long["factor"] * level / long["pgv"] for level in long["levels"]]
    by_long = paper.run("building", frame | {"motion": _LONG, "sweep": {"scale": scales}})
    by_long = by_long.rename(scale="level").assign_coords(level=long["levels"])
    velocities = [10 * level for level in kobe["levels"]]
    by_kobe = paper.run("building", frame | {"motion": table, "sweep": {"pgv": velocities}})
    by_kobe = by_kobe.rename(pgv="level").assign_coords(level=kobe["levels"])
    record = record.scaled_to("pgv", 10 * kobe["pgv"])
    stand_in = synthesise(1, DURATIONS["long"]).scaled(long["factor"])

    _static_rows(paper, by_long.isel(level=0), frame["weight"])
    _long_rows(paper, stand_in, by_long, frame, scales)
    longer_hinges = paper.run(
        "building", frame | {"motion": table, "pgv": velocities[-1], "hinge_length": _DEPTH}
    )
    _kobe_rows(rows, record, by_kobe)
    _kobe_findings(rows, by_kobe, by_long, longer_hinges)

    name = "In place of Kobe" if missing else "JMA Kobe NS"
    runs = {name: by_kobe, "Long stand-in": by_long}
    paper.save(
        figures.spectra({name: record, "Long stand-in": stand_in}, long["factor"]), "figure-06-spectra"
    )
    paper.save(figures.pushover(by_long.isel(level=0)), "figure-07-pushover")
    original = {name: by_kobe.sel(level=kobe["pgv"]), "Long stand-in": by_long.sel(level=long["pgv"])}
    published_drifts = [1 / each["drift_denominator"] for each in (kobe, long)]
    paper.save(figures.drift_profiles(original, published_drifts), "figure-08-drifts")
    paper.save(figures.loops(by_kobe.isel(level=0), name), "figure-09-loops")
    paper.save(figures.limit_curve(runs, "column", paper.published["gamma"]["column"]), "figure-11-columns")
    paper.save(figures.limit_curve(runs, "bar", paper.published["gamma"]["bar"]), "figure-12-bars")


def _kobe_or_other(paper: Paper) -> tuple[dict[str, Any], Motion, str]:
    """The motion as a study names it, the motion itself, and why it is not Kobe's if it is not."""
    kobe = paper.published["kobe"]
    if paper.record is None:
        return {"synthetic": "short", "seed": 1}, synthesise(1), f"Of a synthetic motion. {_GET_THE_RECORD}"
    whole = read_motion(paper.record)
    duration = min(kobe["duration"], whole.duration)
    onset = np.argmax(np.abs(whole.acceleration) > 0.05 * whole.pga) * whole.dt
    start = float(np.clip(np.floor(onset) - 4, 0, whole.duration - duration))
    record = whole.window(start, duration)
    is_kobe = np.allclose([record.pga / 10, record.pgv / 10], [kobe["pga"], kobe["pgv"]], rtol=0.05)
    other = f"Of a record that peaks at {record.pga / 10:.0f} gal and {record.pgv / 10:.0f} cm/s."
    table = {"file": str(paper.record.absolute()), "start": start, "duration": duration}
    return table, record, "" if is_kobe else f"{other} {_GET_THE_RECORD}"


def _fitted_weight(paper: Paper, changes: dict[str, Any]) -> float:
    """Periods grow with the root of the weight, so one trial is enough."""
    trial = 7e6
    period = paper.run("building", changes | {"weight": trial})["T1_nominal"].item()
    return trial * (paper.published["periods"][0] / period) ** 2


def _static_rows(paper: Paper, result: xr.Dataset, weight: float) -> None:
    paper.not_comparable("weight of the frame (kN)", None, weight / 1000, "Not given; fitted to T1.")
    for mode, period in enumerate(paper.published["periods"], 1):
        remark = {1: "Fitted, so no evidence.", 2: "Sway with rocking.", 3: "The first vertical mode."}[mode]
        paper.compare(
            f"T{mode} (s)", period, result[f"T{mode}_nominal"].item(), round(0.05 * period, 6), remark
        )
    published, name = paper.published["base_shear_coefficient"], "base shear coefficient at 1/100"
    assumed = "Storey heights, fy and the hinges are assumed; moments are read at the hinges' middles."
    paper.compare(name, published, result["base_shear_coefficient_nominal"].item(), 0.1 * published, assumed)
    at_ends: dict[str, Any] = {"hinge_section": "end"}
    other = paper.run("building", at_ends | {"weight": _fitted_weight(paper, at_ends)})
    paper.compare(
        f"{name}, moments read at the storey's ends",
        published,
        other["base_shear_coefficient_nominal"].item(),
        0.1 * published,
        "The weight is fitted anew.",
        "The lever is then the whole storey height; the paper gives no clear height.",
    )


def _long_rows(
    paper: Paper, motion: Motion, result: xr.Dataset, frame: dict[str, Any], scales: list[float]
) -> None:
    long = paper.published["long"]
    sa = response_spectrum(motion, _PERIODS).acceleration.max() / 10
    paper.compare("long motion: peak Sa (gal)", long["peak_sa"], sa, 0.1 * long["peak_sa"], _STAND_IN)
    for quantity, key, computed in (
        ("PGA (gal)", "pga", motion.pga / 10),
        ("PGV (cm/s)", "pgv", motion.pgv / 10),
        ("peak energy velocity (cm/s)", "peak_energy_velocity", energy_spectrum(motion, _PERIODS).max() / 10),
    ):
        paper.not_comparable(f"long motion: {quantity}", long[key], computed, _STAND_IN)
    overrides = {"motion": _LONG | {"seed": "random"}, "histories": False, "samples": _OTHER_PHASES}
    others = paper.run("building", frame | overrides | {"sweep": {"scale": [scales[0], scales[-1]]}})
    least, most = (1 / others[f"drift_1_{end}"].values[0] for end in ("max", "min"))
    paper.compare(
        "long motion: 1 / first-storey drift",
        long["drift_denominator"],
        1 / result["drift_1_nominal"].values[0],
        0.25 * long["drift_denominator"],
        f"{_STAND_IN} {_OTHER_PHASES} other phases give {least:.0f} to {most:.0f}.",
        "The spectrum fixes only the elastic response; the rest depends on the phases and on assumed inputs.",
    )
    margin = result["nominal_margin"].sel(limit_state="column").values[-1]
    below = round(_OTHER_PHASES * (1 - others["pf"].sel(limit_state="column").values[-1]))
    top, why = long["levels"][-1], "The stand-in shakes strongly for over a minute and puts in more energy."
    paper.claim(
        f"finding 2: column margin, long motion at {top} cm/s", "below the curve", margin, margin > 0,
        f"The stand-in times {top}/{long['pgv']}. Of {_OTHER_PHASES} other phases, {below} stay below.", why,
    )  # fmt: skip
    literal = paper.run("building", frame | {"motion": _LONG, "pgv": 10 * top, "histories": False})
    margin = literal["nominal_margin"].sel(limit_state="column").item()
    paper.claim(
        f"finding 2 with the stand-in's own PGV at {top} cm/s", "below the curve", margin, margin > 0,
        f"Its spectrum is then {10 * top / motion.pgv / (top / long['pgv']):.2f} times the paper's.", why,
    )  # fmt: skip


def _kobe_rows(rows: _KobeRows, motion: Motion, by_kobe: xr.Dataset) -> None:
    kobe = rows.paper.published["kobe"]
    rows.compare(f"Kobe at {kobe['pgv']} cm/s: PGA (gal)", kobe["pga"], motion.pga / 10, 0.02)
    for name, unit, keys, values in (
        ("Sa", "gal", ("peak_sa", "peak_sa_period"), response_spectrum(motion, _PERIODS).acceleration),
        (
            "energy velocity",
            "cm/s",
            ("peak_energy_velocity", "peak_energy_period"),
            energy_spectrum(motion, _PERIODS),
        ),
    ):
        rows.compare(f"Kobe: peak {name} ({unit})", kobe[keys[0]], values.max() / 10, 0.05)
        rows.compare(f"Kobe: period of peak {name} (s)", kobe[keys[1]], _PERIODS[values.argmax()], 0.05)
    original = by_kobe.sel(level=kobe["pgv"])
    drift, denominator = 100 * original["drift_1_nominal"].item(), kobe["drift_denominator"]
    remark = f"Published as 1/{denominator}."
    rows.compare("Kobe: first-storey drift (%)", 100 / denominator, drift, 0.25, remark=remark)


def _kobe_findings(
    rows: _KobeRows, by_kobe: xr.Dataset, by_long: xr.Dataset, longer_hinges: xr.Dataset
) -> None:
    kobe = rows.paper.published["kobe"]
    margin = by_kobe["nominal_margin"].sel(level=kobe["pgv"], limit_state="column").item()
    rows.claim(
        f"finding 1: column margin, Kobe at {kobe['pgv']} cm/s", "about on the curve", margin,
        abs(margin) <= _ON_THE_CURVE, remark=f"Taken as a margin within {_ON_THE_CURVE} of zero.",
    )  # fmt: skip
    for part in ("column", "bar"):
        ratio = figures.trend(by_long, part) / figures.trend(by_kobe, part)
        rows.claim(
            f"finding 3: slope of eT on dp for the {part}s, long motion over Kobe", "above 1", ratio,
            ratio > 1, remark=f"Lines through the origin. {_STAND_IN}",
        )  # fmt: skip
    margin = by_kobe["nominal_margin"].sel(limit_state="bar").values[-1]
    other = longer_hinges["nominal_margin"].sel(limit_state="bar").item()
    rows.claim(
        f"finding 4: bar margin, Kobe at {kobe['levels'][-1]} cm/s", "well below the curve", margin,
        margin > 2 * _ON_THE_CURVE, remark=f"Taken as a margin above {2 * _ON_THE_CURVE}.",
        if_differs=f"Bar strain depends on the assumed hinge length, D/2; with D the margin is {other:.2f}.",
    )  # fmt: skip
