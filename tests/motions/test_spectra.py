import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from mcsim.errors import StudyError
from mcsim.motions.record import Motion
from mcsim.motions.spectra import energy_spectrum, response_spectrum

NOISE = Motion(1000 * np.random.default_rng(3).normal(size=400) * np.hanning(400), 0.02)


def oscillate(motion, period, damping, parts=20):
    omega = 2 * np.pi / period
    ground = motion.subdivided(parts)
    system = [[0, 1], [-(omega**2), -2 * damping * omega]], [[0], [-1]], np.eye(2), [[0], [0]]
    x, v = signal.lsim(system, ground, np.arange(ground.size) * motion.dt / parts)[1].T
    return ground, x, v, omega**2 * x + 2 * damping * omega * v


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.3])
def test_step_load_overshoots_as_in_closed_form(damping):
    spectrum = response_spectrum(Motion(np.full(3000, 100.0), 0.001), [0.5, 1, 2], damping)
    overshoot = np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    np.testing.assert_allclose(spectrum.acceleration, 100 * (1 + overshoot), rtol=1e-4)


@pytest.mark.parametrize("period", [0.05, 0.13, 0.7, 6.0])
def test_spectra_against_scipy(period):
    ground, x, v, a = oscillate(NOISE, period, 0.05)
    found = response_spectrum(NOISE, [period])
    assert found.displacement[0] == pytest.approx(np.abs(x).max(), rel=0.015)
    assert found.velocity[0] == pytest.approx(np.abs(v).max(), rel=0.04)
    assert found.absolute_acceleration[0] == pytest.approx(np.abs(a).max(), rel=0.015)
    energy = -np.trapezoid(ground * v, dx=NOISE.dt / 20)
    assert energy_spectrum(NOISE, [period], 0.05)[0] == pytest.approx(np.sqrt(2 * energy), rel=0.002)


def test_a_period_does_not_depend_on_the_others():
    periods = np.geomspace(0.03, 8, 41)
    assert response_spectrum(NOISE, periods).acceleration.tolist() == [NOISE.sa(period) for period in periods]


@given(st.floats(1, 1e5), st.floats(0.05, 5))
def test_scaling_reaches_its_target(value, period):
    assert NOISE.scaled_to("pga", value).pga == pytest.approx(value)
    assert NOISE.scaled_to("pgv", value).pgv == pytest.approx(value)
    assert NOISE.scaled_to("sa", value, period).sa(period) == pytest.approx(value)


def test_a_baseline_error_is_noticed_and_filtered_out():
    time = np.arange(6001) * 0.01
    velocity = 100 * np.sin(2 * np.pi * time) * np.sin(np.pi * time / 60) ** 4
    clean = Motion(np.gradient(velocity, 0.01), 0.01)
    tilted = Motion(clean.acceleration + 2, 0.01)
    assert not clean.drifts and tilted.drifts and tilted.pgv > 150
    assert not tilted.highpassed(0.1).drifts
    assert tilted.highpassed(0.1).pgv == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: NOISE.sa(0), "period"),
        (lambda: NOISE.sa(1, 5), "ratio"),
        (lambda: NOISE.scaled_to("sa", 1), "period"),
        (lambda: NOISE.scaled(0).scaled_to("pga", 1), "zero"),
        (lambda: NOISE.window(5, 4), "lasts 8 s"),
        (lambda: NOISE.highpassed(0), "corner"),
    ],
)
def test_refusals(work, message):
    with pytest.raises(StudyError, match=message):
        work()
