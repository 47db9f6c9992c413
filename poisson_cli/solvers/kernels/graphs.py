"""Kernels for aggregation multigrid on weighted graphs.

The last node of a graph is the ground: it stands for all fixed nodes, and stays at zero.
"""

from typing import NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel


class EdgeList(NamedTuple):
    """Edge n joins nodes first[n] and second[n] with conductance g[n]."""

    first: np.ndarray
    second: np.ndarray
    g: np.ndarray


class Neighbours(NamedTuple):
    """Adjacency in compressed sparse rows: the neighbours of node n are entries starts[n] up to starts[n + 1]."""

    starts: np.ndarray
    nodes: np.ndarray
    g: np.ndarray


@inlined
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        node = parents[node]
    return node


@kernel
def add_weights(edges: EdgeList, weights: np.ndarray) -> None:
    """Add to each node the conductances of its edges, but for those to the ground."""
    ground = len(weights) - 1
    for n in range(len(edges.g)):
        first = edges.first[n]
        second = edges.second[n]
        if first != second and max(first, second) < ground:
            weights[first] += edges.g[n]
            weights[second] += edges.g[n]


@kernel
def join_strong(edges: EdgeList, blocks: np.ndarray, parents: np.ndarray, weights: np.ndarray, limit: float) -> None:
    """Merge strongly connected clusters within each block, by union–find on `parents`.

    An edge g merges clusters of weights w₁ and w₂ if w₁w₂ / ((w₁ + w₂) g) < `limit`. This is Notay's measure of the
    quality of a pair. Where it is large, the smoother cannot remove a difference between the two.
    """
    for n in range(len(edges.g)):
        if blocks[edges.first[n]] == blocks[edges.second[n]]:
            one = _root(parents, edges.first[n])
            other = _root(parents, edges.second[n])
            together = weights[one] + weights[other]
            if one != other and weights[one] * weights[other] < limit * edges.g[n] * together:
                root = min(one, other)
                parents[max(one, other)] = root
                weights[root] = together


@kernel
def number_clusters(parents: np.ndarray, weights: np.ndarray, roots: np.ndarray) -> int:
    """Replace each parent by its cluster's number, list the roots, and count them. A lone node joins the ground."""
    count = 0
    for node in range(len(parents)):
        if parents[node] != node:
            parents[node] = parents[parents[node]]  # a parent comes before its children, and has its number already
        elif weights[node] > 0.0:
            parents[node] = count
            roots[count] = node
            count += 1
        else:
            parents[node] = -1
    for node in range(len(parents)):
        if parents[node] < 0:
            parents[node] = count
    return count


@kernel
def sum_links(
    edges: EdgeList,
    labels: np.ndarray,
    inner: np.ndarray,
    links: EdgeList,
    heads: np.ndarray,
    chain: np.ndarray,
    count: int,
) -> int:
    """Sum the edges between each pair of clusters into one link, and the edges within a cluster into `inner`.

    The first `count` links exist already, and new ones follow them. `heads` and `chain` hold a linked list of each
    cluster's links: its first, and the next after each. Returns the new count.
    """
    for n in range(len(edges.g)):
        one = labels[edges.first[n]]
        other = labels[edges.second[n]]
        if one == other:
            inner[one] += edges.g[n]
        elif edges.g[n] > 0.0:
            low, high = min(one, other), max(one, other)
            link = heads[low]
            while link >= 0 and links.second[link] != high:
                link = chain[link]
            if link < 0:
                link = count
                count += 1
                links.first[link] = low
                links.second[link] = high
                links.g[link] = 0.0
                chain[link] = heads[low]
                heads[low] = link
            links.g[link] += edges.g[n]
    return count


@kernel
def fill_neighbours(edges: EdgeList, next_free: np.ndarray, table: Neighbours) -> None:
    """Fill the adjacency table with each edge in both directions. `next_free` holds each node's next empty entry."""
    for n in range(len(edges.g)):
        for node, other in ((edges.first[n], edges.second[n]), (edges.second[n], edges.first[n])):
            table.nodes[next_free[node]] = other
            table.g[next_free[node]] = edges.g[n]
            next_free[node] += 1


@kernel
def graph_residual(table: Neighbours, sink: np.ndarray, rhs: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """out ← rhs − A x."""
    for node in range(len(x) - 1):
        total = rhs[node] - sink[node] * x[node]
        for n in range(table.starts[node], table.starts[node + 1]):
            total += table.g[n] * (x[table.nodes[n]] - x[node])
        out[node] = total
    out[-1] = 0.0


@kernel
def graph_sweep(table: Neighbours, inverses: np.ndarray, rhs: np.ndarray, x: np.ndarray, backward: bool) -> None:
    """One Gauss–Seidel sweep. `inverses` holds the reciprocals of the diagonal."""
    for step in range(len(x) - 1):
        node = len(x) - 2 - step if backward else step
        total = rhs[node]
        for n in range(table.starts[node], table.starts[node + 1]):
            total += table.g[n] * x[table.nodes[n]]
        x[node] = total * inverses[node]


@kernel
def sum_clusters(field: np.ndarray, labels: np.ndarray, coarse: np.ndarray) -> None:
    """Restriction: sum a field over each cluster."""
    for cluster in range(len(coarse)):
        coarse[cluster] = 0.0
    for node in range(len(field)):
        coarse[labels[node]] += field[node]
    coarse[-1] = 0.0


@kernel
def add_clusters(coarse: np.ndarray, labels: np.ndarray, field: np.ndarray) -> None:
    """Piecewise constant prolongation: add each cluster's value to its nodes."""
    for node in range(len(field)):
        field[node] += coarse[labels[node]]
