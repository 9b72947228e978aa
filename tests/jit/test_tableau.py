import numpy as np
import pytest
from scipy.integrate import RK45

from sunivr.jit.tableau import ERROR, INTERPOLANT, NODES, WEIGHTS


def test_the_weights_have_the_orders_five_and_four():
    assert WEIGHTS.sum(axis=1) == pytest.approx(NODES)
    for power in range(5):
        assert WEIGHTS[-1] @ NODES**power == pytest.approx(1 / (power + 1))
        assert (abs(ERROR @ NODES**power) < 1e-14) == (power < 4)


def test_a_step_and_its_interpolant_are_scipys():
    def slope(t, y):
        return np.cos(t) - y**2

    y, dt, slopes = np.array([0.4]), 0.3, np.zeros(len(NODES))
    for stage, node in enumerate(NODES):
        slopes[stage] = slope(node * dt, y[0] + dt * WEIGHTS[stage] @ slopes)
    solver = RK45(slope, 0, y, 1, first_step=dt, rtol=1)
    solver.step()
    for x in 0.2, 0.7, 1:
        ours = y + dt * slopes @ INTERPOLANT @ x ** np.arange(1, 5)
        assert ours == pytest.approx(solver.dense_output()(x * dt), abs=1e-14)
