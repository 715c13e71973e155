import numpy as np
import pytest
from pytest import approx

from algorithms.convergence import convergence, rank_correlation


@pytest.mark.parametrize("order", [0.5, 1, 2, 4])
@pytest.mark.parametrize("spacings", [[4, 2, 1], [0.09, 0.05, 0.04, 0.025, 0.01]])
def test_a_power_law_gives_back_its_order_and_limit(spacings, order):
    h = np.array(spacings) / spacings[0]
    found = convergence(spacings, 7 - 3 * h**order)
    assert found.orders == approx([order] * (len(h) - 2))
    assert (found.order, found.extrapolated) == approx((order, 7), rel=1e-5)
    assert not found.erratic


def test_errors_are_against_one_more_refinement():
    found = convergence([4, 2], [14, 12])
    assert (found.reference, *found.errors) == approx((11, 3 / 11, 1 / 11))
    assert (found.order, found.extrapolated, found.orders, found.erratic) == (None, None, [], False)


@pytest.mark.parametrize("values", [[1, 3, 2], [1, 2, 4], [5, 5, 5], [0, 0, 0]])
def test_values_that_do_not_converge_have_no_order(values):
    found = convergence([4, 2, 1], values)
    assert (found.order, found.extrapolated, found.orders, found.erratic) == (
        None,
        None,
        [None],
        True,
    )


def test_orders_that_disagree_are_erratic():
    found = convergence([8, 4, 2, 1], [19, 3, 1, 0])
    assert found.orders == approx([3, 1])
    assert found.erratic


def test_warp_gives_the_errors_of_the_mf_cs_dfn_paper(shared_data):
    values = np.genfromtxt(shared_data / "warp_grids.csv", delimiter=",", names=True)["Rt_pi"]
    nodes = np.array([15.6, 11.0, 7.7, 5.5, 3.9, 2.8, 2.0])
    found = convergence(nodes[::-1] ** -0.5, values[::-1])
    assert found.errors == approx([0.189, 0.095, 0.074, 0.053, 0.03, 0.02, 0.012], abs=0.015)
    assert found.erratic


@pytest.mark.parametrize(("h", "f"), [([1], [1]), ([1, 2], [1, 2]), ([2, 1], [1, np.nan])])
def test_bad_grids_are_refused(h, f):
    with pytest.raises(ValueError, match="spacing"):
        convergence(h, f)


def test_rank_correlation():
    assert rank_correlation([1, 10, 100, 1000], [1, 2, 3, 4]) == approx(1)
    assert rank_correlation([1, 3, 2, 4], [1, 2, 3, 4]) == approx(0.8)
    assert rank_correlation([5, 5, 5], [1, 2, 3]) == 0
    assert rank_correlation([1, 2], [1, 2]) is rank_correlation([1, 2, 3], [5, 5, 5]) is None
