import numpy as np
import pytest
from pytest import approx

from adapters.hull.generated import generated_hull
from adapters.hull.michell import GRIDS, resistance
from tests.adapters.hull.hulls import wigley


def test_wigley_converges_to_the_published_value():
    errors = [abs(resistance(wigley(), 0.35, grid)["cw"] / 1.2486e-3 - 1) for grid in GRIDS]
    assert errors == sorted(errors)
    assert errors[0] < 0.002 < errors[-1]


def test_wigley_at_every_froude_number(shared_data):
    froudes, known = np.loadtxt(shared_data / "wigley_michell.csv", delimiter=",", skiprows=1).T
    assert [resistance(wigley(), fr, 1)["cw"] for fr in froudes] == approx(list(known), rel=0.002)


def test_friction_is_ittc_57_on_the_wetted_surface():
    # L = 10 m at Fr 0.3: U = 2.97035 m/s and Re = 2.97035e7.
    outputs = resistance(10 * wigley(), 0.3, 7, density=1000, viscosity=1e-6)
    assert outputs["cf"] == approx(2.50404e-3, rel=1e-5)
    assert outputs["friction_resistance"] == approx(164.36, rel=5e-4)
    assert outputs["resistance"] == outputs["friction_resistance"] + outputs["wave_resistance"]


@pytest.mark.parametrize(
    "moved",
    [
        lambda hull: hull[:, ::-1, ::-1],
        lambda hull: hull * np.array([-1, 1, 1])[:, None, None],
        lambda hull: 25 * hull + np.array([7, 0, 0])[:, None, None],
    ],
)
def test_the_wave_coefficient_depends_on_shape_alone(moved):
    hull = generated_hull()
    assert resistance(moved(hull), 0.28, 4)["cw"] == approx(resistance(hull, 0.28, 4)["cw"])
