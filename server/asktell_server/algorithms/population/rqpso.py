"""Random Search Quadratic approximation Particle Swarm Optimization (RQPSO): any number of objectives.

Equation numbers are those of the paper that proposes it. That reports the ideal point, so here each objective
has a sub-swarm. The Chebyshev scalarizations (`mixtures`), which fill in the Pareto front, and the moves from
a leader (`probes`) are ours: see docs/methods/rqpso.md.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import PublishedSettings, option, population_option, violations_option
from asktell_server.algorithms.population import variation
from asktell_server.algorithms.population.seeding import first_generation, maximin_points
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats, Ints

CONSTRICTION = 0.719
ACCELERATION = 2.0
"""c1 and c2."""
NEIGHBOURHOOD = 10
"""The size of a particle's neighbourhood, whose personal bests supply two points of its parabola."""
MOST_MIXTURES = 200
MUTATION_SHARE = 0.4
"""The share of probes that are uniform mutations. The rest step by a difference of two personal bests."""
SHORTEST_PROBE, LONGEST_PROBE = 0.4, 1.4
"""As multiples of that difference. Shorter ones let a sub-swarm collapse before it reaches the optimum."""
OBJECTIVE_TIE_BREAK, MIXTURE_TIE_BREAK = 1e-12, 1e-2
"""The weight of the augmentation term, the sum of all objectives, which keeps dominated designs behind."""


@dataclass(frozen=True, eq=False)
class SubSwarms:
    """How the swarm is divided. It never changes."""

    weights: Floats
    """A row for each sub-swarm: first the single objectives, and then the scalarizations."""
    membership: Ints
    """Each particle's sub-swarm."""
    mates: Ints
    """Each particle's neighbourhood: particles of its own sub-swarm, or of those with the nearest weights."""


@dataclass(frozen=True, eq=False)
class Swarm:
    teams: SubSwarms
    bests: Results
    """The personal bests; empty before the first results."""
    leaders: Results
    """Each sub-swarm's global best."""
    velocities: Floats
    scales: Floats


@dataclass(frozen=True)
class Settings(PublishedSettings):
    population: int = population_option(100, "The number of particles in all sub-swarms.", generations=50)
    swarm_rate: float = option(
        0.5, "The probability that a coordinate takes the swarm update, not the quadratic one (P).", 0.0, 1.0
    )
    mixtures: float = option(
        0.65,
        "The share of particles that minimize Chebyshev scalarizations of the objectives.",
        0.0,
        1.0,
        paper=0.0,
    )
    probes: float = option(
        0.5, "The share of moves that are differential steps or mutations from a leader.", 0.0, 1.0, paper=0.0
    )
    violations: str = violations_option()


class Rqpso(Algorithm[Settings, Swarm]):
    name = "rqpso"
    summary = "A constriction swarm with quadratic interpolation and a sub-swarm for each objective (RQPSO)."
    settings_type = Settings
    state_type = Swarm

    def start(self, turn: Turn) -> tuple[Swarm, Floats]:
        points = first_generation(self.task, turn, self.settings.population)
        teams = divide_swarm(len(points), self.task.objectives, self.settings.mixtures, turn.random)
        nothing, scales = (
            Results.empty(self.task),
            ranking.initial_scales(self.task, self.settings.violations),
        )
        return Swarm(teams, nothing, nothing, np.zeros_like(points), scales), points

    def advance(self, state: Swarm, turn: Turn) -> tuple[Swarm, Floats]:
        teams, points, random = state.teams, turn.results.points, turn.random
        scales = ranking.learn_scales(self.task, state.scales, turn.results)
        known = turn.results + (state.bests if len(state.bests) else turn.results) + state.leaders
        infeasibility = ranking.infeasibility(self.task, scales, known)
        scores = scalarized(ranking.bounded_objectives(known), infeasibility, teams.weights)
        bests, leaders = best_rows(scores, infeasibility, teams.membership)
        if np.isinf(infeasibility).all():
            anywhere = random.random(points.shape)
            return Swarm(teams, known[bests], known[leaders], state.velocities, scales), anywhere

        trios = np.vstack([leaders[teams.membership], bests[draw_neighbours(teams.mates, random)]])
        bases = known.points[trios]  # b1, b2 and b3
        all_feasible = (infeasibility[trios] == 0).all(axis=0)
        heights = np.where(all_feasible, scores[teams.membership, trios], infeasibility[trios])
        vertices = parabola_vertices(bases, heights)
        pull = variation.attraction(points, known.points[bests], bases[0], random)
        constricted = CONSTRICTION * (state.velocities + ACCELERATION * pull)  # equation 3
        with_swarm = (random.random(points.shape) < self.settings.swarm_rate) | ~np.isfinite(vertices)
        velocities = np.where(with_swarm, constricted, vertices - points)

        probing = random.random((len(points), 1)) < self.settings.probes
        moved = np.where(probing, probes(bases, random), points + velocities)
        velocities[probing | (moved < 0) | (moved > 1)] = 0.0
        return Swarm(teams, known[bests], known[leaders], velocities, scales), np.clip(moved, 0.0, 1.0)


def divide_swarm(size: int, objectives: int, mixtures: float, random: np.random.Generator) -> SubSwarms:
    """Equal sub-swarms for the objectives, and a share of particles with evenly spread weight vectors."""
    mixed = min(int(size * mixtures), max(0, size - objectives)) if objectives > 1 else 0
    count = min(mixed, MOST_MIXTURES)
    candidates = random.dirichlet(np.ones(objectives), 20 * count)
    directions = maximin_points(np.eye(objectives), candidates, np.ones(len(candidates)), objectives + count)
    # A Chebyshev optimum lies along the reciprocals of its weights, so it is those that are spread evenly.
    reciprocals = 1 / np.maximum(directions[objectives:], 1e-9)
    weights = np.vstack([np.eye(objectives), reciprocals / reciprocals.sum(axis=1, keepdims=True)])
    membership = np.concatenate([np.arange(size - mixed) % objectives, objectives + np.arange(mixed) % count])
    aims = weights[membership]
    mates = [
        np.lexsort((random.random(size), ((aims - aim) ** 2).sum(axis=1)))[:NEIGHBOURHOOD].copy()
        for aim in aims
    ]
    return SubSwarms(weights, membership, np.array(mates))


def scalarized(objectives: Floats, infeasibility: Floats, weights: Floats) -> Floats:
    """Each sub-swarm's augmented Chebyshev value of each design, with the Pareto front scaled to 0 to 1."""
    contenders = objectives[infeasibility == infeasibility.min()]
    scaled = ranking.normalized(objectives, among=contenders[ranking.non_dominated(contenders)])
    largest = np.full((len(weights), len(objectives)), -np.inf)
    for weight, column in zip(weights.T, scaled.T, strict=True):
        largest = np.maximum(largest, weight[:, None] * column)
    tie_break = np.where(weights.max(axis=1, keepdims=True) == 1, OBJECTIVE_TIE_BREAK, MIXTURE_TIE_BREAK)
    return np.asarray(largest + tie_break * scaled.sum(axis=1))


def best_rows(scores: Floats, infeasibility: Floats, membership: Ints) -> tuple[Ints, Ints]:
    """Each particle's best and each sub-swarm's leader: by infeasibility, then score, then the newer.

    The rows are the particles' new results, then their old bests, then any others. Any row may lead.
    """
    new, old = np.arange(2 * len(membership)).reshape(2, -1)
    tied = infeasibility[new] == infeasibility[old]
    wins = np.where(
        tied, scores[membership, new] <= scores[membership, old], infeasibility[new] < infeasibility[old]
    )
    leaders = np.where(infeasibility == infeasibility.min(), scores, np.inf).argmin(axis=1)
    return np.where(wins, new, old), leaders


def draw_neighbours(mates: Ints, random: np.random.Generator) -> Ints:
    """Two rows: for each particle, two different particles of its neighbourhood."""
    picks = np.argsort(random.random(mates.shape), axis=1)[:, :2]
    return np.take_along_axis(mates, picks, axis=1).T


def parabola_vertices(bases: Floats, heights: Floats) -> Floats:
    """Equation 4 for each coordinate: a position, and not finite where the three points make no parabola.

    It is worked out relative to b1, since the printed form loses its digits as the points draw together.
    """
    second, third = bases[1:] - bases[0]
    with np.errstate(all="ignore"):
        second_rise, third_rise = (heights[1:] - heights[0])[:, :, None]
        numerator = second_rise * third**2 - third_rise * second**2
        return np.asarray(bases[0] + 0.5 * numerator / (second_rise * third - third_rise * second))


def probes(bases: Floats, random: np.random.Generator) -> Floats:
    """The leader, moved by the difference of the other two points, or with one coordinate resampled.

    The paper's moves treat each coordinate alone, and so stall on a constraint that couples variables.
    """
    leaders, second, third = bases
    stepped = leaders + random.uniform(SHORTEST_PROBE, LONGEST_PROBE, (len(leaders), 1)) * (second - third)
    redrawing = random.random((len(leaders), 1)) < MUTATION_SHARE
    return np.where(redrawing, variation.uniform_mutation(leaders, random), stepped)
