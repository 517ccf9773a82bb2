"""Mutation, crossover and swarm operators that several methods share. A step may leave the unit cube."""

import numpy as np

from asktell_server.cube import Bools, Floats, Ints

NEIGHBOUR_DRAWS = 10
"""Neighbours are the nearest of this many draws: mostly close, and now and then far."""


def attraction(points: Floats, bests: Floats, leaders: Floats, random: np.random.Generator) -> Floats:
    """The cognitive and social terms of a swarm's velocity, with random factors for each coordinate."""
    to_best, to_leader = random.random((2, *points.shape))
    return np.asarray(to_best * (bests - points) + to_leader * (leaders - points))


def some_coordinates(shape: tuple[int, ...], rate: float | Floats, random: np.random.Generator) -> Bools:
    """Marks each coordinate with this probability, and at least one in each row."""
    draws = random.random(shape)
    return np.asarray((draws < rate) | (np.arange(shape[1]) == draws.argmin(axis=1, keepdims=True)))


def uniform_mutation(points: Floats, random: np.random.Generator) -> Floats:
    """One coordinate of each point is resampled uniformly, which can free it from a local optimum."""
    return np.where(some_coordinates(points.shape, 0.0, random), random.random(points.shape), points)


def uniform_crossover(points: Floats, among: Floats, random: np.random.Generator) -> Floats:
    """Each point takes about half its coordinates from a random row of `among`."""
    mates = among[random.integers(len(among), size=len(points))]
    return np.where(some_coordinates(points.shape, 0.5, random), mates, points)


def two_neighbours(points: Floats, among: Floats, random: np.random.Generator) -> Ints:
    """For each point, two rows of `among` near it, which differ from it and each other if they can."""
    drawn = np.sort(random.integers(len(among), size=(len(points), NEIGHBOUR_DRAWS)), axis=1)
    gaps = ((among[drawn] - points[:, None]) ** 2).sum(axis=2)
    gaps[gaps == 0] = np.inf
    gaps[:, 1:][drawn[:, 1:] == drawn[:, :-1]] = np.inf
    return np.take_along_axis(drawn, np.argsort(gaps, axis=1, kind="stable")[:, :2], axis=1)


def differential_steps(points: Floats, among: Floats, random: np.random.Generator) -> Floats:
    """A random fraction of the difference between two neighbours of each point.

    Good designs that are close tend to have the same active constraints, so their difference runs along them.
    """
    first, second = among[two_neighbours(points, among, random).T]
    return np.asarray(random.random((len(points), 1)) * (first - second))
