"""What the figures draw, read back from their axes."""

from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.sparse import coo_array, csr_array
from scipy.spatial.distance import cdist

from covlab.pipelines.config.schema import FigureConfig
from covlab.pipelines.report.colours import LOOKS, look_alike, look_of
from covlab.pipelines.report.figures import draw
from covlab.pipelines.report.graph_layout import communities, place_communities
from covlab.pipelines.report.network_figure import describe_network, draw_network
from covlab.solvers.registry import METHODS


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Draw a record for each combination of the fields. Its seconds count up from 1."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: figures.append(self))

    def axes(fields, **config):
        records = pd.DataFrame(product(*fields.values()), columns=list(fields))
        fixed = {"case": "c", "replicate": 0, "index": 0, "status": "converged", "selected": True}
        records = records.assign(arm=records.index.map(str), seconds=records.index + 1.0, **fixed)
        draw(records, FigureConfig(y="seconds", **config), None, tmp_path / "figure")
        return figures[-1].axes[0]

    return axes


def looks(axes):
    return {line.get_label(): (line.get_color(), line.get_marker()) for line in axes.lines}


def test_a_solver_looks_the_same_in_any_company(drawn):
    first = looks(drawn({"solver": ["mars", "mine", "glasso"], "p": [1, 2]}, x="p"))
    second = looks(drawn({"solver": ["yours", "glasso", "mine"], "p": [1, 2]}, x="p"))
    assert (first["mine"], first["glasso"]) == (second["mine"], second["glasso"])
    assert len({*first.values(), *second.values()}) == 4


def test_no_two_solvers_share_a_colour():
    assert set(METHODS) <= set(LOOKS)
    names = [*LOOKS, *(f"mine{i}" for i in range(100))]
    assert len({look_of(name)[0] for name in names}) == len(names)


def test_solvers_that_look_alike_differ_in_dash(drawn):
    pair = next(p for p in combinations((f"mine{i}" for i in range(99)), 2) if look_alike(*p))
    axes = drawn({"solver": pair, "p": [1, 2]}, x="p")
    assert [line.is_dashed() for line in axes.lines] == [False, True]


def test_variants_of_a_solver_differ_by_dash(drawn):
    axes = drawn({"solver": ["mars", "scio"], "n": [5, 6], "p": [1]}, x="p", lines=["solver", "n"])
    assert list(looks(axes).values()) == [LOOKS["mars"]] * 2 + [LOOKS["scio"]] * 2
    assert [line.is_dashed() for line in axes.lines] == [False, True, False, True]


@pytest.mark.parametrize(
    ("x", "values"), [("p", [30, 4, 100]), ("solver.tol", ["3e1", "4", "1e2"])]
)
def test_a_line_follows_a_numeric_field_in_order(drawn, x, values):
    (line,) = drawn({"solver": ["mars"], x: values}, x=x).lines
    assert line.get_xydata().tolist() == [[4, 2], [30, 1], [100, 3]]


def test_a_logarithmic_axis_leaves_out_zero(drawn):
    (line,) = drawn({"solver": ["mars"], "data.noise": [0, 1, 2]}, x="data.noise", log="x").lines
    assert list(line.get_xdata()) == [1, 2]


def test_a_field_of_text_names_the_ticks(drawn):
    axes = drawn({"solver": ["mars"], "data": ["star", "band"]}, x="data", log="x")
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["star", "band"]
    assert axes.lines[0].get_xydata().tolist() == [[0, 1], [1, 2]]


def test_solvers_are_never_pooled_in_one_line(drawn):
    axes = drawn({"solver": ["mars", "scio"], "p": [1, 2]}, x="p", lines=[])
    assert {line.get_label(): list(line.get_ydata()) for line in axes.lines} == {
        "mars": [1, 2],
        "scio": [3, 4],
    }


def test_each_job_of_a_sweep_has_its_own_network(monkeypatch, tmp_path):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: figures.append(self))
    fits = [SimpleNamespace(matrix=csr_array(each)) for each in (np.eye(3), np.ones((3, 3)))]
    data = SimpleNamespace(covariance=SimpleNamespace(names=None))
    monkeypatch.setattr("covlab.pipelines.report.figures.unpack_path", lambda _: fits)
    monkeypatch.setattr("covlab.pipelines.report.figures.load_factor", lambda *_: data)
    same = {"solver": "mars", "replicate": 0, "status": "converged", "pairs": 0, "factor": ""}
    records = pd.DataFrame({"solver.tol": [0.1, 0.01], "fit": ["x:0", "x:1"], **same})
    draw(records, FigureConfig(kind="network"), SimpleNamespace(read=str), tmp_path / "figure")
    titles = [axes.get_title() for axes in figures[0].axes]
    assert titles == ["solver.tol=0.1: 0 edges", "solver.tol=0.01: 3 edges"]


def test_communities_are_found_and_drawn_apart():
    cliques = [range(20), range(20, 35), range(35, 40)]
    edges = [pair for clique in cliques for pair in combinations(clique, 2)] + [(0, 20), (21, 35)]
    sources, targets = np.array(edges).T
    community = communities(40, sources, targets)
    assert community.tolist() == [0] * 20 + [1] * 15 + [2] * 5
    points = place_communities(community, sources, targets)
    for clique in cliques:
        distances = cdist(points, [points[clique].mean(axis=0)])[:, 0]
        assert sorted(np.argsort(distances)[: len(clique)]) == list(clique)


def test_a_dense_network_shows_its_strongest_edges_and_says_so():
    strengths = np.triu(np.full((40, 40), 0.1), 1)
    strengths[20:, 20:] *= 5
    edges, axes = coo_array(strengths), Figure().add_subplot()
    assert describe_network(edges) == "780 edges; the 120 strongest shown, coloured by community"
    draw_network(edges, None, axes)
    between, inside, nodes = axes.collections
    assert len(between.get_segments()) + len(inside.get_segments()) == 120
    assert len(nodes.get_offsets()) == 20
