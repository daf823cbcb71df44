import numpy as np
import pytest
from scipy import sparse

from engine.optimisation.highs import HighsModel


def knapsack(is_integer=None):
    """Maximise 5x + 4y with 6x + 4y <= 24 and x + 2y <= 6."""
    model = HighsModel(np.zeros(2), np.full(2, 10.0), {}, is_integer)
    model.add_rows(sparse.csr_array([[6.0, 4.0], [1.0, 2.0]]), -np.inf, np.array([24.0, 6.0]))
    model.set_cost(np.array([-5.0, -4.0]))
    return model


def test_a_linear_programme_gives_its_vertex_and_duals():
    model = knapsack()
    assert model.solve().values == pytest.approx([3, 1.5])
    assert model.row_duals() == pytest.approx([-0.75, -0.5])
    model.delete_rows(np.array([0]))
    assert model.solve().objective == pytest.approx(-30)


def test_integer_columns_stay_whole():
    found = knapsack(np.ones(2, dtype=bool)).solve()
    assert found.values == pytest.approx([4, 0])
    assert found.lower_bound == pytest.approx(-20)


def test_bounds_that_cannot_be_met_give_no_point():
    model = knapsack()
    model.add_rows(sparse.csr_array([[1.0]]), 5, np.inf)
    found = model.solve()
    assert found.is_infeasible
    assert found.values is None
