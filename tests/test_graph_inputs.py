"""A researcher's own graphs and detector classes work as they are, or get a word on why not."""

from datetime import date
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sword_nb as sw
from sword_nb.core.graphs import as_snapshot


def random_matrix(seed, symmetric):
    """Seven nodes with weights, of which the last is idle."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 5, (7, 7)) * (rng.random((7, 7)) < 0.4)
    matrix[-1] = matrix[:, -1] = 0
    np.fill_diagonal(matrix, 0)
    return (np.maximum(matrix, matrix.T) if symmetric else matrix).astype(float)


def assert_reads_as(graph, matrix):
    read = as_snapshot(graph).to_scipy(weighted=True, directed=True).toarray()
    np.testing.assert_array_equal(read, matrix)


@given(seed=st.integers(0, 999), symmetric=st.booleans())
def test_igraph(seed, symmetric):
    igraph = pytest.importorskip("igraph")
    matrix = random_matrix(seed, symmetric)
    mode = "undirected" if symmetric else "directed"
    graph = igraph.Graph.Weighted_Adjacency(matrix.tolist(), mode=mode)
    graph.vs["name"] = list("abcdefg")
    assert_reads_as(graph, matrix)
    assert as_snapshot(graph).names == list("abcdefg")


@pytest.mark.filterwarnings("ignore:Sparse")
@given(seed=st.integers(0, 999), symmetric=st.booleans())
def test_tensors_and_geometric_data(seed, symmetric):
    torch = pytest.importorskip("torch")
    matrix = random_matrix(seed, symmetric)
    tensor = torch.tensor(matrix, requires_grad=True)
    links = tensor.nonzero().T
    data = SimpleNamespace(edge_index=links, num_nodes=7, edge_weight=tensor[tensor != 0])
    for form in (tensor, tensor.bfloat16(), tensor.to_sparse(), tensor.to_sparse_csr(), data):
        assert_reads_as(form, matrix)


def test_a_bare_edge_index_ends_at_its_highest_node():
    snapshot = as_snapshot(np.array([[0, 1, 1, 4], [1, 0, 4, 1]]))
    assert (snapshot.n_nodes, snapshot.n_edges, snapshot.directed) == (5, 2, False)
    assert snapshot.weight is None


def test_a_dictionary_gives_the_times_and_leaves_its_graphs_alone():
    graphs = list(sw.synthetic.er(n=20, regime=10))
    days = [date(2024, 1, 1 + day) for day in range(len(graphs))]
    backwards = dict(reversed(list(zip(days, graphs))))
    result = sw.Sword().run(backwards)
    assert result.times == days
    np.testing.assert_array_equal(result.scores, sw.Sword().run(graphs).scores)
    assert not any(isinstance(graph.time, date) for graph in graphs)


def test_a_stream_in_which_only_weights_change_gets_a_note():
    stack = np.random.default_rng(0).uniform(1, 2, (30, 6, 6))
    assert "weighted=True" in " ".join(sw.Sword().run(iter(stack)).notes)
    assert "does not read weights" in " ".join(sw.baselines.TwoCount().run(stack).notes)
    assert sw.Sword(weighted=True).run(stack).notes == []
    assert sw.Sword().run([*stack, nx.path_graph(6)]).notes == []


def test_a_percentile_of_one_is_the_hundredth_and_warns():
    stream = sw.synthetic.er(n=20)
    with pytest.warns(UserWarning, match="100th percentile"):
        one = sw.Sword(percentile=1)
    assert one.run(stream).thresholds[-1] == sw.Sword(percentile=100).run(stream).thresholds[-1]


class Scaled(sw.Sword):
    def __init__(self, scale=1.0, **settings):
        super().__init__(k=3, **settings)
        self.scale = scale

    def score(self, signatures):
        return self.scale * super().score(signatures)


class ScaledAndWide(Scaled):
    window = 7


def test_a_class_with_its_own_init_is_copied_and_subclassed():
    stream = sw.synthetic.er(n=20)
    detector = ScaledAndWide(10.0, cooldown=2).fresh(threshold=3.0)
    plain = sw.Sword(k=3, window=7).run(stream)
    assert (detector.cooldown, detector.threshold) == (2, 3.0)
    np.testing.assert_array_equal(detector.run(stream).scores, 10 * plain.scores)
    with pytest.raises(ValueError, match="__init__"):
        detector.fresh(k=4)


@pytest.fixture(scope="module")
def geometric():
    """Sixty graphs of PyTorch Geometric, and the snapshots that they were made from."""
    data = pytest.importorskip("torch_geometric.data")
    import torch

    snapshots = list(sw.synthetic.er(n=30, regime=30))
    graphs = [
        data.Data(edge_index=torch.tensor(np.array(each.to_scipy().nonzero())), num_nodes=30)
        for each in snapshots
    ]
    return data, graphs, snapshots


def test_a_geometric_dataset_or_batch_is_a_stream(geometric):
    data, graphs, snapshots = geometric
    dataset = data.InMemoryDataset()
    dataset.data, dataset.slices = dataset.collate(graphs)
    expected = sw.Sword().run(snapshots).scores
    for stream in (dataset, data.Batch.from_data_list(graphs)):
        np.testing.assert_array_equal(sw.Sword().run(stream).scores, expected)
        np.testing.assert_array_equal(sw.detect(stream, detector="sword").scores, expected)
        with pytest.raises(ValueError, match="a whole stream"):
            sw.Sword().update(stream)
    assert as_snapshot(data.Batch.from_data_list(graphs[:1])).n_edges == snapshots[0].n_edges


def test_edge_attr_is_the_weight_or_is_left_with_a_warning(geometric):
    import torch

    def graph(attributes):
        links = torch.tensor([[0, 1], [1, 2]])
        return geometric[0].Data(edge_index=links, edge_attr=torch.tensor(attributes), num_nodes=3)

    assert as_snapshot(graph([[0.5], [2.0]])).weight.tolist() == [0.5, 2]
    for kinds_or_features in ([0, 3], [[0.5, 1], [2, 1]], [-0.3, 0.3]):
        with pytest.warns(UserWarning, match="edge_attr is not read"):
            snapshot = as_snapshot(graph(kinds_or_features))
        assert snapshot.weight is None and snapshot.n_edges == 2


def test_temporal_data_is_a_log(geometric, mail):
    import torch

    log = mail.assign(
        source=mail.source.str[1:].astype(int), target=mail.target.str[1:].astype(int)
    )
    log["time"] = log.time.dt.as_unit("s").astype("int64")
    source, target, time = torch.tensor(log.to_numpy()).T
    events = geometric[0].TemporalData(src=source, dst=target, t=time)
    scores = [sw.detect(each, every="1d", detector="sword").scores for each in (events, log)]
    np.testing.assert_array_equal(*scores)
