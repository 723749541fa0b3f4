import sys

import numpy as np
import pytest
from cases import MODEL, packed
from matplotlib import pyplot
from matplotlib.patches import FancyArrowPatch

import pushasep as pa
from pushasep import plot


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def drawn(ax, returned):
    ax.figure.canvas.draw()
    assert returned is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return ax


def test_density(law, ax):
    lines = drawn(ax, plot.density(law, ax)).lines
    assert [line.get_label() for line in lines] == ["species 1", "species 2", "species 3"]
    assert dict(lines[1].get_xydata().tolist())[1] == law.density(2)[1].value
    assert plot.density(law) is not ax


def test_space_time(ax):
    drawn(ax, plot.space_time(pa.trajectory(MODEL, packed(2), [0, 0.5, 0.5, 2]), ax, species=1))
    np.testing.assert_allclose(
        ax.collections[0].get_array().sum(axis=1), [1, 1, 1], rtol=0, atol=1e-3
    )


def test_joint(law, ax):
    grid = drawn(ax, plot.joint(law, ax)).collections[0].get_array()
    assert grid.max() == pytest.approx(
        max(
            law.probability_of(lambda x, s, a=a, b=b: (x[0] == a) & (x[2] == b)).value
            for a in range(3)
            for b in range(2, 6)
        ),
        rel=1e-12,
        abs=0,
    )


def test_agreement(ax):
    values, gaps, _ = drawn(ax, plot.agreement(pa.validate(MODEL, packed(2), 1), ax)).lines
    assert values.get_ydata().max() > 0.1
    assert gaps.get_ydata().max() < 1e-13


@pytest.mark.parametrize("over", ["window", "tol"])
def test_convergence(ax, over):
    study = pa.studies.converge(MODEL, packed(2), 1, over)
    true, *_ = drawn(ax, plot.convergence(study, ax)).lines
    assert sorted(true.get_ydata()) == sorted(row["true_error"] for row in study)


def test_without_matplotlib_the_error_says_what_to_install(law, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"pushasep\[plot\]"):
        plot.density(law)


def test_uneven_times_get_equal_bands():
    laws = pa.trajectory(pa.Model(0.7), pa.State((0, 1)), [0.01, 1, 10])
    ax = pa.plot.space_time(laws, cmap="magma")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0.01", "1", "10"]
    assert ax.get_title() == "Model(p=0.7) from sites 0,1 up to t=10"


def test_an_exact_law_is_drawn():
    law = pa.stationary(pa.Model(0.7), pa.Ring(4), (1, 2), exact=True)
    assert pa.plot.joint(law).collections[0].get_array().sum() == pytest.approx(1)


def test_space_time_of_marginals(ax):
    times = [0.5, 1]
    plot.space_time([pa.marginals(MODEL, packed(3), t) for t in times], ax, species=2)
    whole = plot.space_time(pa.trajectory(MODEL, packed(3), times), species=2)
    ours, theirs = (each.collections[0].get_array() for each in (ax, whole))
    np.testing.assert_allclose(ours, theirs, atol=1e-11, rtol=0)
    assert ax.get_title() == whole.get_title()
    with pytest.raises(TypeError, match="a sequence of laws"):
        plot.space_time(pa.marginals(MODEL, packed(3), 1))


def test_height(law, ax):
    (line,) = drawn(ax, law.height().plot(ax)).lines
    assert dict(line.get_xydata().tolist())[1] == law.height()[1].value


def test_jumps(ax):
    plot.jumps(MODEL, pa.State((0, 1), (1, 2)), ax).figure.canvas.draw()
    site_of = {tick.get_position()[0]: tick.get_text() for tick in ax.get_xticklabels()}
    rows = {}
    for text in ax.texts:
        x, y = text.get_position()
        rows.setdefault(y, []).append(f"{text.get_text()} {site_of.get(x, '')}".strip())
    assert list(rows.values()) == [
        ["1 0", "2 1", "from"],
        ["1 −1", "2 1", "rate 0.3"],
        ["2 0", "1 1", "rate 0.3"],
        ["2 1", "1 2", "rate 0.7"],
        ["1 0", "2 2", "rate 0.7"],
    ]


def test_jumps_on_long_and_empty_lattices(ax):
    plot.jumps(
        pa.Model.tasep(),
        pa.State.from_sites([0]),
        ax,
        lattice=pa.Segment(1000, alpha="1/3", beta=1),
    )
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["0", "999"]
    assert "rate 1/3" in [text.get_text() for text in ax.texts]
    with pytest.raises(pa.InputError, match="fewer particles"):
        plot.jumps(MODEL, pa.State(range(70)))


def test_each_particle_that_moves_gets_an_arrow_and_the_rates_one_form(ax):
    lazy = [[1, 0, 0, 0], [0, "1/3", 0, 0], [0, "2/3", 1, 0], [0, 0, 0, 1]]
    plot.jumps(pa.Model.from_exchange(1, lazy), pa.State((0, 1, 2), (1, 2, 1)), ax)
    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    solid = [text for text in ax.texts if text.get_color() == "white"]
    assert len(arrows) == len(solid) - 3  # The first row has no arrows.
    plot.jumps(pa.Model.asep(right="1/3", left=0.5), pa.State([0]), ax)
    assert {"rate 1/3", "rate 1/2"} <= {text.get_text() for text in ax.texts}
