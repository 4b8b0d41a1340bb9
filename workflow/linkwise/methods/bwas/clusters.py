"""Clusters of links."""

from itertools import product

import numpy as np

from linkwise.arrays import Array
from linkwise.compute.jit import compiled

OFFSETS = np.array([step for step in product((-1, 0, 1), repeat=3) if np.abs(step).sum() < 3])
"""A voxel and its 18 neighbours."""


def neighbour_table(mask: Array) -> Array:
    """For each voxel of the mask, itself and its neighbours; -1 where there is none."""
    index = np.full(np.add(mask.shape, 2), -1, "i4")
    places = np.argwhere(mask) + 1
    index[tuple(places.T)] = np.arange(len(places))
    return index[tuple((places[:, None] + OFFSETS).transpose(2, 0, 1))]


def label_links(links: Array, neighbours: Array, rule: str = "touching") -> Array:
    """A cluster number, from 0, for each link of one draw. Signs never mix.

    ``touching`` joins links whose ends are pairwise equal or neighbours, in either order.
    ``endpoints`` is the grouping of Gong et al. (2018): links that join the same two clusters
    of end voxels.
    """
    roots = np.empty(len(links), "i8")
    for negative in (False, True):
        chosen = (links["r"] < 0) == negative
        first, second = links["first"][chosen], links["second"][chosen]
        if rule == "touching":
            ends = np.concatenate([first, second])
            order = np.argsort(ends, kind="stable")
            starts = np.concatenate([[0], np.cumsum(np.bincount(ends, minlength=len(neighbours)))])
            partners = np.concatenate([second, first])[order]
            labels = _touching(starts, partners, order % max(len(first), 1), neighbours)
        else:
            member = np.zeros(len(neighbours), bool)
            member[first] = member[second] = True
            patches = label_voxels(member, neighbours)
            low, high = np.sort([patches[first], patches[second]], axis=0)
            labels = low * len(neighbours) + high
        roots[chosen] = 2 * labels + negative
    return np.unique(roots, return_inverse=True)[1]


@compiled
def _root(parents: Array, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@compiled
def _join(parents: Array, one: int, other: int) -> None:
    one, other = _root(parents, one), _root(parents, other)
    parents[max(one, other)] = min(one, other)


@compiled
def label_voxels(member: Array, neighbours: Array) -> Array:
    """For each voxel, the lowest voxel of its connected patch of members."""
    parents = np.arange(len(member))
    for voxel in range(len(member)):
        if member[voxel]:
            for near in neighbours[voxel]:
                if near >= 0 and member[near]:
                    _join(parents, voxel, near)
    for voxel in range(len(member)):
        parents[voxel] = _root(parents, voxel)
    return parents


@compiled
def _touching(starts: Array, partners: Array, links: Array, neighbours: Array) -> Array:
    """Union–find over links listed by voxel, each under both of its ends."""
    parents = np.arange(len(links) // 2)
    link_to = np.full(len(neighbours), -1)
    for voxel in range(len(neighbours)):
        if starts[voxel] == starts[voxel + 1]:
            continue
        for at in range(starts[voxel], starts[voxel + 1]):
            link_to[partners[at]] = links[at]
        for near in neighbours[voxel]:
            if near >= voxel:
                for at in range(starts[near], starts[near + 1]):
                    for end in neighbours[partners[at]]:
                        if end >= 0 and link_to[end] >= 0:
                            _join(parents, links[at], link_to[end])
        for at in range(starts[voxel], starts[voxel + 1]):
            link_to[partners[at]] = -1
    for link in range(len(parents)):
        parents[link] = _root(parents, link)
    return parents
