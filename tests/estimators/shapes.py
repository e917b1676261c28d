"""Limit states in standard normal space with exact failure probabilities, for tests and benchmarks."""

import csv
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc, chdtri, chndtr, gammaincc, gammainccinv, log_ndtr, ndtr, ndtri

from mcsim.estimators.contract import Problem

PUBLIC_FOLDER = Path(__file__).parent / "problems"
with (PUBLIC_FOLDER / "reference.csv").open(encoding="utf-8") as table:
    REFERENCE = {row["problem"]: float(row["pf"]) for row in csv.DictReader(table)}


@dataclass(frozen=True)
class Shape:
    margin: Callable
    dimension: int
    pf: float

    def problem(self, cost=1e-8):
        return Problem(self.margin, self.dimension, cost)


def tail(beta):
    return float(ndtr(-beta))


def either(*probabilities):
    """Of at least one of several independent events."""
    return -math.expm1(sum(math.log1p(-p) for p in probabilities))


def normal_mean(function):
    u = np.linspace(-12, 12, 48_001)
    return float(np.trapezoid(function(u) * np.exp(-(u**2) / 2), u) / math.sqrt(2 * math.pi))


def along(u):
    """A standard normal variable to which all the rows contribute equally."""
    return u.sum(axis=0) / math.sqrt(len(u))


def lognormal(u, mean, std):
    variance = math.log1p((std / mean) ** 2)
    return mean * np.exp(math.sqrt(variance) * u - variance / 2)


def exponential(u):
    return -log_ndtr(-u)


def disc(u, x, y, radius):
    return np.hypot(u[0] - x, u[1] - y) - radius


def disc_pf(x, y, radius):
    return float(chndtr(radius**2, 2, x**2 + y**2))


def noise(u):
    """A standard normal value that changes wholly with the least change of `u`, as a random record does."""
    return ndtri(np.clip(ndtr(u) * 1e9 % 1, 1e-12, 1 - 1e-12))


def plane(beta, dimension):
    return Shape(lambda u: beta - along(u), dimension, tail(beta))


def sphere(pf, dimension):
    return Shape(lambda u: chdtri(dimension, pf) - (u**2).sum(axis=0), dimension, pf)


def _rp8(u):
    x = [lognormal(row, 120, 12) for row in u[:4]]
    return x[0] + 2 * x[1] + 2 * x[2] + x[3] - 5 * lognormal(u[4], 50, 10) - 5 * lognormal(u[5], 40, 8)


def _rp14(u):
    load = 1500 - 350 * math.sqrt(6) / math.pi * (np.euler_gamma + np.log(-log_ndtr(u[2])))
    moment = np.hypot(load * (400 + 0.1 * u[3]) / 4, 250000 + 35000 * u[4])
    return 70 + 10 * ndtr(u[0]) - 32 / (math.pi * (39 + 0.1 * u[1]) ** 3) * moment


def _four_branch(u):
    across = u[0] - u[1]
    return np.minimum(3 + 0.1 * across**2 - abs(along(u)), 7 / math.sqrt(2) - abs(across))


_PUBLIC_MARGINS = {
    "axial-bar": (lambda u: lognormal(u[0], 300, 30) - (75000 + 5000 * u[1]) / (100 * math.pi), 2),
    "four-branch": (_four_branch, 2),
    "rp8": (_rp8, 6),
    "rp14": (_rp14, 5),
    "rp22": (lambda u: 2.5 - along(u) + 0.1 * (u[0] - u[1]) ** 2, 2),
    "rp25": (lambda u: np.maximum(u[0] ** 2 - 8 * u[1] + 16, 32 - 16 * u[0] + u[1]), 2),
    "rp28": (lambda u: (78064 + 11710 * u[0]) * (0.0104 + 0.00156 * u[1]) - 146.14, 2),
    "rp31": (lambda u: 2 - u[1] + 256 * (u[0] ** 2) ** 2, 2),
    "rp54": (lambda u: exponential(u).sum(axis=0) - 8.951, 20),
    "rp63": (lambda u: 0.1 * (u[1:] ** 2).sum(axis=0) - 4.5 - u[0], 100),
    "rp107": (lambda u: 5 * math.sqrt(10) - u.sum(axis=0), 10),
    "rp111": (lambda u: 12.5 - abs(u[0] * u[1]), 2),
}
PUBLIC = {name: Shape(*_PUBLIC_MARGINS[name], pf) for name, pf in REFERENCE.items()}

OWN = {
    "common": plane(-math.sqrt(2), 2),
    "plane": plane(5.2, 4),
    "plane at 1e-12": plane(7.0, 3),
    "plane in 200": plane(4.5, 200),
    "unused inputs": Shape(lambda u: 5 + u[0] - u[1], 8, tail(5 / math.sqrt(2))),
    "two tails": Shape(lambda u: 3 - abs(u[0]), 1, 2 * tail(3)),
    "two tails in 100": Shape(lambda u: 4.5 - abs(along(u)), 100, 2 * tail(4.5)),
    "minor second region": Shape(lambda u: np.minimum(4.5 - u[0], 5 + u[0]), 3, tail(4.5) + tail(5)),
    "behind a steep branch": Shape(
        lambda u: np.minimum(1e-6 * (5 - u[0]), 1e12 * (4.7 + u[1])), 2, either(tail(5), tail(4.7))
    ),
    "behind a steep branch in 40": Shape(
        lambda u: np.minimum(4.6 - along(u[:20]), 1e3 * (4.8 + along(u[20:]))),
        40,
        either(tail(4.6), tail(4.8)),
    ),
    "decoy": Shape(
        lambda u: np.minimum(0.01 * (9 - u[0]), 4.5 + along(u[1:])), 5, either(tail(9), tail(4.5))
    ),
    "cliff": Shape(lambda u: np.where(along(u[1:]) > 4.4, -1.0, 4.5 - u[0]), 4, either(tail(4.4), tail(4.5))),
    "plateau": Shape(lambda u: np.minimum(4.8 - along(u), 0.5), 6, tail(4.8)),
    "pass or fail": Shape(lambda u: np.where(along(u) > 5, -np.inf, np.inf), 10, tail(5)),
    "pass or fail in 60": Shape(lambda u: np.where(along(u) > 4.5, -1.0, 1.0), 60, tail(4.5)),
    "stairs": Shape(lambda u: np.floor(4.5 - along(u)) + 0.5, 3, tail(4.5)),
    "island": Shape(lambda u: disc(u, 3, 3, 0.3), 2, disc_pf(3, 3, 0.3)),
    "tiny island in 10": Shape(lambda u: disc(u, 3, -2, 0.02), 10, disc_pf(3, -2, 0.02)),
    "hidden island": Shape(
        lambda u: np.where(disc(u, -3, 2.5, 0.3) < 0, -1.0, 4 - u[0]), 2, tail(4) + disc_pf(-3, 2.5, 0.3)
    ),
    "hidden island in 8": Shape(
        lambda u: np.minimum(4.2 - u[2], 100 * disc(u, -3, 3, 0.5)), 8, either(tail(4.2), disc_pf(-3, 3, 0.5))
    ),
    "thin band": Shape(lambda u: abs(along(u) - 4) - 0.01, 4, tail(3.99) - tail(4.01)),
    "parallel": Shape(lambda u: (2 - u).max(axis=0), 4, tail(2) ** 4),
    "parallel of 10": Shape(lambda u: (0.8 - u).max(axis=0), 10, tail(0.8) ** 10),
    "hidden corner": Shape(
        lambda u: np.minimum(4.3 - u[0], 50 * (2 - u[1:]).max(axis=0)), 4, either(tail(4.3), tail(2) ** 3)
    ),
    "2 of 6": Shape(
        lambda u: np.sort(3.3 - u, axis=0)[1],
        6,
        sum(math.comb(6, k) * tail(3.3) ** k * tail(-3.3) ** (6 - k) for k in range(2, 7)),
    ),
    "16 regions": Shape(lambda u: (2.2 - abs(u)).max(axis=0), 4, (2 * tail(2.2)) ** 4),
    "series of 20, unequal scales": Shape(
        lambda u: (np.logspace(-3, 6, 20)[:, None] * (5 - u)).min(axis=0), 20, either(*[tail(5)] * 20)
    ),
    "100 regions": Shape(lambda u: 5 - abs(u).max(axis=0), 50, either(*[2 * tail(5)] * 50)),
    "12 oblique regions": Shape(
        lambda u: (np.arange(1, 13)[:, None] ** 2 * (4.8 - along(u.reshape(5, 12, -1)))).min(axis=0),
        60,
        either(*[tail(4.8)] * 12),
    ),
    "first passage in 64": Shape(
        lambda u: 4.6 - abs(dct(u, norm="ortho", axis=0)).max(axis=0), 64, either(*[2 * tail(4.6)] * 64)
    ),
    "circle": sphere(1e-7, 2),
    "sphere in 10": sphere(1e-6, 10),
    "sphere in 100": sphere(1e-6, 100),
    "sphere and hidden plane": Shape(
        lambda u: np.minimum(70 - (u[4:] ** 2).sum(axis=0), 1e3 * (4.9 - along(u[:4]))),
        24,
        either(chdtrc(20, 70), tail(4.9)),
    ),
    "concave": Shape(lambda u: 5 - u[0] - 0.15 * u[1] ** 2, 2, normal_mean(lambda v: ndtr(0.15 * v**2 - 5))),
    "waves": Shape(lambda u: 5 - u[0] + np.sin(5 * u[1]), 2, normal_mean(lambda v: ndtr(-5 - np.sin(5 * v)))),
    "sum of 30 exponentials": Shape(
        lambda u: gammainccinv(30, 1e-6) - exponential(u).sum(axis=0),
        30,
        gammaincc(30, gammainccinv(30, 1e-6)),
    ),
    "mostly smooth, some noise": Shape(
        lambda u: 4.2 - 0.87 * along(u[1:]) - math.sqrt(1 - 0.87**2) * noise(u[0]), 5, tail(4.2)
    ),
    "mostly noise": Shape(lambda u: 3.5 - 0.6 * along(u[1:]) - 0.8 * noise(u[0]), 5, tail(3.5)),
    "invalid region": Shape(
        lambda u: np.where(u[1] < -4.6, np.nan, 4.5 - u[0]), 3, either(tail(4.5), tail(4.6))
    ),
}
SHAPES = PUBLIC | OWN


def _random_mode(rng, beta):
    """One failure mode of about this index, on its own few variables."""
    pf, size = tail(beta), int(rng.integers(2, 5))
    radius, bend = rng.uniform(0.3, 1.0), rng.uniform(-0.12, 0.5)
    corner, island = -ndtri(pf ** (1 / size)), beta + radius - 0.6
    return {
        "plane": plane(beta, size * size),
        "two tails": Shape(lambda u: beta - abs(u[0]), 1, 2 * pf),
        "corner": Shape(lambda u: (corner - u).max(axis=0), size, pf),
        "island": Shape(lambda u: disc(u, island, 0, radius), 2, disc_pf(island, 0, radius)),
        "band": Shape(
            lambda u: abs(u[0] - beta) - radius / 4, 1, tail(beta - radius / 4) - tail(beta + radius / 4)
        ),
        "parabola": Shape(
            lambda u: beta - u[0] + bend * u[1] ** 2, 2, normal_mean(lambda v: ndtr(-beta - bend * v**2))
        ),
        "sphere": sphere(pf, size),
        "far plane": plane(beta + rng.uniform(1, 4), 1),
    }


def random_system(seed):
    """A series system of independent modes, each scaled, capped or cut to its sign, and all rotated together.

    Returns the shape and a description.
    """
    rng = np.random.default_rng(seed)
    beta, modes, names = rng.uniform(3.5, 6.5), [], []
    for _ in range(rng.integers(1, 5)):
        choices = _random_mode(rng, beta + rng.uniform(0, 0.5))
        names.append(str(rng.choice(list(choices))))
        modes.append((choices[names[-1]], 10 ** rng.uniform(-4, 8), rng.choice([np.inf, np.inf, 0.5, 1e-9])))
    ends = np.cumsum([mode.dimension for mode, _, _ in modes])
    dimension = int(ends[-1] + rng.choice([0, 0, 3, 20]))
    rotation = (
        np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
        if rng.random() < 0.6
        else np.eye(dimension)
    )

    def margin(u):
        v = rotation @ u
        parts = [
            scale * np.minimum(mode.margin(v[end - mode.dimension : end]), cap)
            for (mode, scale, cap), end in zip(modes, ends, strict=True)
        ]
        return np.min(parts, axis=0)

    return Shape(margin, dimension, either(*(mode.pf for mode, _, _ in modes))), ", ".join(names)
