import numpy as np
import pytest

from mcsim.mechanics import loops


def elastic_plastic(points):
    """A spring of unit stiffness and strength, released at the end."""
    path = loops.subdivide(np.array(points, float), 0.01)
    force = [0.0]
    for change in np.diff(path):
        force.append(np.clip(force[-1] + change, -1, 1))
    displacement, force = np.append(path, path[-1] - force[-1])[None], np.append(force, 0)[None]
    work = loops.cumulative_work(displacement, force)
    return loops.measure_cycles(path, loops.turning_points(path), displacement, force, work)


@pytest.mark.parametrize("sign", [1, -1])
def test_elastic_plastic_loops_have_the_textbook_damping_and_residual(sign):
    cycles = elastic_plastic(sign * np.array([3, -3, 3, -3, 5, -5, 5, -5, 0]))
    np.testing.assert_allclose(cycles.amplitude, [[3, 3, 5, 5]])
    np.testing.assert_allclose(cycles.damping[0, [1, 3]], 2 / np.pi * (1 - 1 / np.array([3, 5])))
    np.testing.assert_allclose(cycles.residual_positive, [[2, 2, 4, 4]])
    np.testing.assert_allclose(cycles.residual_negative, [[-2, -2, -4, -4]])


def test_a_push_has_no_cycle_but_has_a_residual():
    cycles = elastic_plastic([4])
    assert cycles.damping.size == 0
    assert cycles.largest_residual == pytest.approx([3])


def test_a_partial_unloading_has_no_residual_of_its_own():
    cycles = elastic_plastic([4, 3.5, 6, 2])
    assert np.isnan(cycles.residual_positive[0, 0])
    assert cycles.largest_residual == pytest.approx([5])


def test_noise_and_pauses_in_a_record_start_no_cycle():
    path = np.array([0, -0.01, 0.02, 5, 4.99, 10, 10, 9.98, 9.99, 0, -10, -9.99, 0])
    assert path[loops.turning_points(path)].tolist() == [10, -10, 0]


def test_steps_hit_every_point():
    np.testing.assert_allclose(loops.subdivide(np.array([1, 1, -0.2]), 0.5), [0, 0.5, 1, 1, 0.6, 0.2, -0.2])
