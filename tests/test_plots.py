import numpy as np
import pytest
from matplotlib.figure import Figure

import sunivr as sv
from cases import MODELS, Case
from sunivr import plots


@pytest.fixture
def ax():
    return Figure().subplots()


def test_a_mean_has_its_error_band_and_the_end_of_the_trusted_time(ax):
    case = MODELS["unstable point"]
    result = case.run(sv.IVR(sv.Sobol(1024)))
    plots.mean(ax, result, case.observable)
    curve, end, _ = ax.lines
    mean, error = result.expect(case.observable), result.error(case.observable)
    assert curve.get_ydata().tolist() == mean.tolist()
    assert 0 < end.get_xdata()[0] == result.trusted_until < case.times[-1]
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == (mean + 2 * error).max()
    plots.mean(ax, result, case.observable, mark_trust=False)
    assert len(ax.lines) == 4  # one more curve, and no more marks


def test_matplotlibs_short_names_replace_the_style_of_the_method(ax):
    plots.mean(
        ax, sv.evolve(sv.spin(4)[2], [1, 1], [0, 1], sv.Exact()), np.eye(2), lw=5, ls="-", c="r"
    )
    (line,) = ax.lines
    assert (line.get_linewidth(), line.get_linestyle(), line.get_color()) == (5, "-", "r")
    assert ax.collections[0].get_facecolor()[0, :3].tolist() == [1, 0, 0]


@pytest.mark.parametrize("start_time", [0, -10, 10])
def test_the_marks_of_the_trusted_time_move_with_the_start_time(ax, start_time):
    H, start, _, A = MODELS["unstable point"]
    case = Case(H, start, start_time + np.array([-4, -0.25, 0.25, 4]), A)
    plots.mean(ax, case.run(sv.IVR(sv.Sobol(1024)), start_time=start_time), A)
    assert [line.get_xdata()[0] - start_time for line in ax.lines[1::2]] == [-0.25, 0.25]


@pytest.mark.parametrize("method", [sv.IVR(sv.Grid(200, 0.7)), sv.Classical(), sv.Exact()])
def test_a_trusted_result_is_one_curve_in_order_of_time(ax, method):
    H, start, _, A = MODELS["fig1"]
    plots.mean(ax, sv.evolve(H, start, [1, -1, 0], method), A)
    assert [line.get_xdata().tolist() for line in ax.lines] == [[-1, 0, 1]]


@pytest.mark.parametrize(("theta", "phi"), [(np.pi / 2, 0), (2.2, 0.5), (0.9, -0.8)])
def test_a_state_is_drawn_where_its_spin_points(ax, theta, phi):
    result = sv.evolve(sv.Operator(100, np.eye(2)), sv.from_angles(theta, phi), 0, sv.Exact())
    image = plots.sphere(ax, lambda z: result.husimi(z)[0], facing=(np.pi / 2, 0))
    values = image.get_array()
    row, column = (np.array(np.unravel_index(values.argmax(), values.shape)) + 0.5) / len(
        values
    ) * 2 - 1
    spin_y, spin_z = (result.expect(A)[0] / 100 for A in ([[0, -1j], [1j, 0]], np.diag([1, -1])))
    assert image.origin == "lower"
    assert (column, row) == pytest.approx((spin_y, spin_z), abs=0.03)


@pytest.mark.parametrize(
    ("name", "state"),
    [("$x$", [1, 1]), ("$-y$", [1, -1j]), ("$z$: mode 1", [1, 0]), ("$-z$: mode 2", [0, 1])],
)
def test_a_sphere_names_an_axis_where_a_spin_along_it_is_drawn(ax, name, state):
    facing = (0.9 if state == [0, 1] else 2.2), -0.7
    values = plots.sphere(ax, lambda z: abs(sv.overlap(z, state, 50)), facing).get_array()
    row, column = (np.array(np.unravel_index(values.argmax(), values.shape)) + 0.5) / 32 - 1
    label = next(text for text in ax.texts if text.get_text() == name)
    assert label.get_position() == pytest.approx((column, row), abs=0.06)
    assert len(ax.texts) == 3


@pytest.mark.parametrize("mode", range(3))
def test_a_full_mode_is_drawn_in_the_corner_with_its_name(ax, mode):
    image = plots.triangle(ax, sv.coherent_amplitudes(np.eye(3)[mode], 12), 12)
    mesh, brightest = image._triangulation, image.get_array().argmax()
    label = next(text for text in ax.texts if text.get_text() == f"mode {mode + 1}")
    assert label.get_position() == pytest.approx((mesh.x[brightest], mesh.y[brightest]), abs=0.15)


def test_plane_puts_each_value_at_its_point(ax):
    plots.plane(ax, [1 + 1j, 1.5 + 1j, 1.5 + 1.5j], [1, 2, 3], "value")
    assert ax.images[0].get_array().tolist() == [[1, 2], [None, 3]]
    assert ax.images[0].get_extent() == [0.75, 1.75, 0.75, 1.75]
    with pytest.raises(ValueError, match="square lattice"):
        plots.plane(ax, [0, 1, 1.3 + 0.2j], [1, 2, 3], "value")
