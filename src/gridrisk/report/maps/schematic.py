"""A layout for a grid that has no coordinates, by Graphviz's stress model.

Its time grows with the square of the buses. So on a large grid Graphviz places only landmarks, and
every other bus settles where its distances to its neighbours and nearest landmarks fit best.
"""

import numpy as np
import pygraphviz
from scipy import sparse
from scipy.sparse import csgraph

from gridrisk.model.arrays import Floats, Ints

_MOST_AT_ONCE = 350
_LANDMARKS, _NEAREST, _ROUNDS = 200, 10, 60


def lay_out(count: int, ends: Ints) -> Floats:
    """A point for each of `count` buses, with the longest extent along x."""
    pairs = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)
    if count <= _MOST_AT_ONCE:
        points = _by_graphviz(count, pairs, np.ones(len(pairs)))
    else:
        points = _by_landmarks(count, _joined(count, pairs))
    centred = points - points.mean(axis=0)
    _, axes = np.linalg.eigh(centred.T @ centred)
    return np.asarray(centred @ axes[:, ::-1])


def _by_graphviz(count: int, pairs: Ints, lengths: Floats) -> Floats:
    graph = pygraphviz.AGraph(overlap="true", splines="none", start=1, pack="true", mode="sgd")
    graph.node_attr.update(shape="point", label="")
    graph.add_nodes_from(range(count))
    for (one, other), length in zip(pairs.tolist(), lengths.tolist(), strict=True):
        graph.add_edge(one, other, len=length)
    graph.layout("neato")
    points = [graph.get_node(bus).attr["pos"].split(",") for bus in range(count)]
    graph.close()
    # A length of 1 is an inch, and positions are in points.
    return np.asarray(np.array(points, float) / 72)


def _adjacency(count: int, pairs: Ints) -> sparse.csr_array:
    rows, columns = np.vstack([pairs, pairs[:, ::-1]]).T.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))


def _joined(count: int, pairs: Ints) -> Ints:
    """With each smaller island tied to the edge of the largest, so that distances are finite."""
    graph = _adjacency(count, pairs)
    _, island = csgraph.connected_components(graph)
    _, firsts = np.unique(island, return_index=True)
    largest = np.bincount(island).argmax()
    edge = csgraph.breadth_first_order(graph, firsts[largest], return_predecessors=False)[-1]
    others = np.delete(firsts, largest)
    return np.vstack([pairs, np.column_stack([np.full(len(others), edge), others])])


def _by_landmarks(count: int, pairs: Ints) -> Floats:
    graph, hops = _adjacency(count, pairs), np.empty((_LANDMARKS, count), np.float32)
    landmarks, least = [], np.full(count, np.inf)
    for row in hops:
        landmarks.append(int(least.argmax()))
        row[:] = csgraph.dijkstra(graph, indices=landmarks[-1], unweighted=True)
        least = np.minimum(least, row)
    region = hops.argmin(axis=0)
    borders = np.unique(np.sort(region[pairs], axis=1), axis=0)
    borders = borders[borders[:, 0] != borders[:, 1]]
    lengths = hops[:, landmarks][borders[:, 0], borders[:, 1]].astype(float)
    anchors = _by_graphviz(_LANDMARKS, borders, lengths) @ [1, 1j]
    nearest = np.argsort(hops, axis=0, kind="stable")[:_NEAREST]
    reach = np.take_along_axis(hops, nearest, axis=0).astype(float)
    return _settled(pairs, anchors[nearest], reach)


def _settled(pairs: Ints, anchors: np.ndarray, reach: Floats) -> Floats:
    """Stress majorisation on points as complex numbers, with weights of 1 / distance²."""
    count = anchors.shape[1]
    bus, other = np.vstack([pairs, pairs[:, ::-1]]).T
    gather = sparse.csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), (count, len(bus)))
    weights = 1 / np.maximum(reach, 2) ** 2
    total = weights.sum(axis=0) + np.bincount(bus, minlength=count)
    jitter = np.random.default_rng(0).normal(0, 0.3, (count, 2)) @ [1, 1j]
    points = (weights * anchors).sum(axis=0) / weights.sum(axis=0) + jitter
    for _ in range(_ROUNDS):
        far, near = points - anchors, points[bus] - points[other]
        wanted = (weights * (anchors + reach * far / (np.abs(far) + 1e-9))).sum(axis=0)
        wanted += gather @ (points[other] + near / (np.abs(near) + 1e-9))
        points = 0.2 * points + 0.8 * wanted / total
    return np.column_stack([points.real, points.imag])
