"""Which nodes form each district. Districts are numbered from 0, in the order of their nodes."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh, qr
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import eigsh

from analytics.hours import Flags, Integers
from analytics.hydraulics.network import Network
from core.errors import InputError

MOST_DISTRICTS = 100
_LARGEST_GROUP = 1.5  # times the mean number of nodes; our choice
_LEAST_TRUNK_MAIN = 0.5  # likewise; a smaller district without customers repays no meter
_GROUPINGS_KEPT = 2000  # at each merge; fewer for over ten districts
_DENSE_NODES = 300  # the sparse solver needs many more nodes than districts


def cluster(network: Network, joining: Flags, is_customer: Flags, count: int) -> Integers:
    """`count` districts, each connected by the links in `joining`.

    Spectral clustering of the unweighted graph, with the labels of Damle, Minden and Ying (2019),
    which need no random start.
    """
    if count < 2:
        raise InputError(f"the number of districts must be at least 2, not {count}")
    if count > (customers := int(is_customer.sum())):
        raise InputError(
            f"too many districts: {count} were asked for, but only {customers} junctions have "
            "a demand"
        )
    if count > MOST_DISTRICTS:
        raise InputError(f"too many districts: the limit is {MOST_DISTRICTS}")
    label = _spectral_labels(_adjacency(network, joining), count)
    district = network.zones(joining & ~is_boundary(network, label))
    district = _join_strays(network.ends[joining], district, is_customer, count)
    if (parts := len(np.unique(district))) > count:
        raise InputError(f"the network has {parts} separate parts, so it needs as many districts")
    for _ in range(count - parts):
        district[_half_of_largest(network, joining, district, is_customer)] = district.max() + 1
    return _in_order(district)


def group(network: Network, joining: Flags, district: Integers, count: int) -> Integers:
    """`count` connected unions of whole districts, with the fewest links between them.

    None has over 1.5 times the mean number of nodes, if the districts' sizes allow that.
    """
    sizes = np.bincount(district)
    if not 2 <= count < len(sizes):
        raise InputError(
            f"the number of day districts must be at least 2, and below the {len(sizes)} of the "
            f"night, not {count}"
        )
    ends = district[network.ends[is_boundary(network, district)]]
    neighbours = {(a, b) for a, b in np.sort(district[network.ends[joining]]).tolist() if a != b}
    allowed = _LARGEST_GROUP * len(district) / count

    def rank(grouping: tuple[int, ...]) -> tuple[float, int, float, tuple[int, ...]]:
        of = np.array(grouping)
        largest = float(np.bincount(of, sizes).max())
        return max(largest, allowed), np.diff(of[ends]).astype(bool).sum(), largest, grouping

    def merges(grouping: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        for pair in {(grouping[a], grouping[b]) for a, b in neighbours}:
            if (low := min(pair)) != (high := max(pair)):
                yield tuple(low if one == high else one for one in grouping)

    groupings = [tuple(range(len(sizes)))]
    kept = min(_GROUPINGS_KEPT, 100 * _GROUPINGS_KEPT // len(sizes) ** 2)
    for merged in range(len(sizes) - count):
        groupings = sorted({new for old in groupings for new in merges(old)}, key=rank)[:kept]
        if not groupings:
            raise InputError(
                f"the network has {len(sizes) - merged} separate parts, so it needs as many "
                "day districts"
            )
    return _in_order(np.array(groupings[0])[district])


def is_boundary(network: Network, district: Integers) -> Flags:
    first, second = district[network.ends].T
    return np.asarray(first != second)


def modularity(network: Network, district: Integers) -> float:
    """Newman's: the share of links within districts, less the share that chance would give."""
    share_of_ends = np.bincount(district[network.ends].ravel()) / network.ends.size
    return float(1 - is_boundary(network, district).mean() - share_of_ends @ share_of_ends)


def _adjacency(network: Network, links: Flags) -> csr_array:
    first, second = network.ends[links].T
    graph = csr_array((np.ones(len(first)), (first, second)), shape=(len(network.nodes),) * 2)
    return csr_array((graph + graph.T) > 0, dtype=np.float64)


def _spectral_labels(adjacency: csr_array, count: int) -> Integers:
    nodes = adjacency.shape[0]
    degree = adjacency.sum(axis=1)
    scale = diags_array(1 / np.sqrt(np.maximum(degree, 1)))
    laplacian = csr_array(eye_array(nodes) - scale @ adjacency @ scale)
    if nodes <= _DENSE_NODES:
        vectors = eigh(laplacian.toarray(), subset_by_index=(0, count - 1))[1]
    else:
        start = np.random.default_rng(0).uniform(-1, 1, nodes)
        vectors = eigsh(laplacian.tocsc(), count, sigma=-1e-6, v0=start)[1]
    vectors = vectors * scale.diagonal()[:, None]
    pivots = qr(vectors.T, mode="r", pivoting=True)[1][:count]
    left, _, right = np.linalg.svd(vectors[pivots].T)
    labels: Integers = np.abs(vectors @ left @ right).round(9).argmax(axis=1)
    return labels


def _join_strays(ends: Integers, piece: Integers, is_customer: Flags, count: int) -> Integers:
    """The smallest pieces join the neighbour with most links to them, and of those the smallest."""
    while (between := piece[ends][np.diff(piece[ends]).ravel() != 0]).size:
        sizes = np.bincount(piece)
        is_trunk_main = sizes >= _LEAST_TRUNK_MAIN * len(piece) / count
        can_stay = is_trunk_main | (np.bincount(piece, is_customer) > 0)
        pieces = np.unique(between)
        stray = pieces[np.lexsort((sizes[pieces], can_stay[pieces]))[0]]
        if can_stay[stray] and np.count_nonzero(sizes) <= count:
            break
        others = between[(between == stray).any(axis=1)].sum(axis=1) - stray
        others, links = np.unique(others, return_counts=True)
        piece[piece == stray] = others[np.lexsort((sizes[others], -links))[0]]
    return piece


def _half_of_largest(
    network: Network, joining: Flags, district: Integers, is_customer: Flags
) -> Flags:
    """One branch of a spanning tree, so that both halves are connected and have customers."""
    inside = district == np.bincount(district, is_customer).argmax()
    graph = _adjacency(network, joining & inside[network.ends].all(axis=1))
    order, parent = breadth_first_order(graph, int(inside.argmax()), directed=False)
    below = is_customer.astype(int)
    for node in order[:0:-1]:
        below[parent[node]] += below[node]
    half = np.zeros(len(district), dtype=bool)
    half[order[np.abs(below[order] - below[order[0]] / 2).argmin()]] = True
    for node in order[1:]:
        half[node] |= half[parent[node]]
    return half


def _in_order(district: Integers) -> Integers:
    _, first, number = np.unique(district, return_index=True, return_inverse=True)
    return first.argsort().argsort()[number]
