"""The hybrid particle swarm evolutionary algorithm: several objectives, with constraints.

J. Wei, Y. Wang and H. Wang, "A hybrid particle swarm evolutionary algorithm for constrained
multi-objective optimization" (2010). Section, equation and step numbers are theirs. The mutation of the
archive is ours: see docs/methods/hpsea.md.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import (
    MAX_POPULATION,
    PublishedSettings,
    leaders_option,
    option,
    population_option,
    violations_option,
)
from asktell_server.algorithms.population import crowding, variation
from asktell_server.algorithms.population.archive import archive_option, sparse_members, updated_archive
from asktell_server.algorithms.population.seeding import first_generation
from asktell_server.algorithms.task import Results
from asktell_server.cube import Bools, Floats

ACCELERATION = 0.8
"""c1 and c2."""
FIRST_INERTIA, LAST_INERTIA = 1.0, 0.4
FIRST_STRICTNESS, LAST_STRICTNESS = 0.4, 0.8
"""T of section 3.1."""
FORCE_CONSTANT = 10_000.0
"""C of equation 5."""
CROSSOVER_SHARE = 0.4
"""Of the archive's mutants in the second phase. The rest have a coordinate resampled."""
LONGEST_STEP = 0.1
"""The largest initial velocity and mutation step λ. The paper's λ ≤ 1 is a tenth of its range, -5 to 5."""


@dataclass(frozen=True, eq=False)
class Swarm:
    bests: Results
    """The personal bests; empty before the first results."""
    archive: Results
    """R: the feasible non-dominated designs."""
    elite: Results
    """IR: infeasible designs that may be bridges between feasible regions."""
    velocities: Floats
    scales: Floats


@dataclass(frozen=True)
class Settings(PublishedSettings):
    population: int = population_option(100, "The number of particles.", generations=50, paper=100)
    archive: int = archive_option()
    elite: int = option(20, "How many infeasible designs are kept as guides.", 0, MAX_POPULATION)
    end_weight: float = option(
        0.25, "The exponent of the crowding factor that favours the Pareto front's ends.", 0.0, 1.0, paper=1.0
    )
    mutation: float = option(0.6, "The share of particles that mutate (p_m1).", 0.0, 1.0)
    second_mutation: float = option(
        0.7, "The share of those that go on to the second phase (p_m2).", 0.0, 1.0, paper=0.3
    )
    mutate: str = option(
        "archive",
        "A mutating particle starts from an archive member, or from its own position.",
        choices=("archive", "swarm"),
        paper="swarm",
    )
    leaders: str = leaders_option()
    violations: str = violations_option(paper="raw")


class Hpsea(Algorithm[Settings, Swarm]):
    name = "hpsea"
    summary = "A swarm that keeps infeasible designs as bridges between feasible regions (Wei et al. 2010)."
    settings_type = Settings
    state_type = Swarm
    min_objectives = 2

    def start(self, turn: Turn) -> tuple[Swarm, Floats]:
        points = first_generation(self.task, turn, self.settings.population)
        nothing, scales = (
            Results.empty(self.task),
            ranking.initial_scales(self.task, self.settings.violations),
        )
        return Swarm(
            nothing, nothing, nothing, turn.random.uniform(-LONGEST_STEP, LONGEST_STEP, points.shape), scales
        ), points

    def advance(self, state: Swarm, turn: Turn) -> tuple[Swarm, Floats]:
        swarm, random = turn.results, turn.random
        scales = ranking.learn_scales(self.task, state.scales, swarm)
        archive = updated_archive(
            self.task, scales, state.archive, swarm, self.settings.archive, self.sparsity
        )
        elite = self.infeasible_elite(state.elite + swarm, archive, scales, turn.progress)
        bests = self.personal_bests(state.bests, swarm, scales, turn.progress)
        if not len(archive):
            return Swarm(bests, archive, elite, state.velocities, scales), random.random(swarm.points.shape)

        # Steps 4 and 5, with equations 2 and 3.
        count = len(swarm) if self.settings.leaders == "each" else 1
        leaders = archive.points[random.integers(len(archive), size=count)]
        pull = variation.attraction(
            swarm.points, guides(bests, elite, turn.progress, random), leaders, random
        )
        inertia = FIRST_INERTIA + (LAST_INERTIA - FIRST_INERTIA) * turn.progress
        velocities = inertia * state.velocities + ACCELERATION * pull
        moved = swarm.points + velocities

        mutating = random.random(len(swarm)) < self.settings.mutation
        second = random.random((mutating.sum(), 1)) < self.settings.second_mutation
        if self.settings.mutate == "swarm":
            moved[mutating] = self.swarm_mutants(moved[mutating], second, swarm, scales, random)
        else:
            moved[mutating] = self.archive_mutants(archive, second, bests, scales, random)
            velocities[mutating] = 0.0
        return Swarm(bests, archive, elite, velocities, scales), np.clip(moved, 0.0, 1.0)

    def sparsity(self, objectives: Floats) -> Floats:
        """Section 4 is for two objectives. More get NSGA-II's crowding distance."""
        if self.task.objectives == 2:
            return boundary_crowding(objectives, self.settings.end_weight)
        return crowding.crowding_distances(objectives)

    def personal_bests(self, bests: Results, swarm: Results, scales: Floats, progress: float) -> Results:
        """Section 3.1. A tie goes to the newer design."""
        if not len(bests):
            return swarm
        both = bests + swarm
        objectives = ranking.bounded_objectives(both)
        infeasibility = ranking.infeasibility(self.task, scales, both)
        old, new = infeasibility.reshape(2, -1)
        old_objectives, new_objectives = objectives.reshape(2, len(swarm), -1)
        ranks = ranking.dominator_counts(objectives, objectives[infeasibility == 0])
        old_rank, new_rank = ranks.reshape(2, -1)
        measured = new[swarm.complete]
        strictness = FIRST_STRICTNESS + (LAST_STRICTNESS - FIRST_STRICTNESS) * progress
        threshold = measured.sum() / max(1, len(measured)) / strictness  # ψ
        new_bridges = (new < threshold) & ~ranking.dominates(old_objectives, new_objectives)
        old_bridges = (old < threshold) & ~ranking.dominates(new_objectives, old_objectives)
        after_feasible = np.where(new == 0, new_rank <= old_rank, new_bridges)
        after_infeasible = np.where(new == 0, ~old_bridges, new <= old)
        return bests.replaced(np.where(old == 0, after_feasible, after_infeasible), swarm)

    def infeasible_elite(
        self, candidates: Results, archive: Results, scales: Floats, progress: float
    ) -> Results:
        """Algorithm 1: by rank for half the budget, then by violation, as also while nothing is feasible."""
        front = ranking.bounded_objectives(archive)[
            self.task.feasible(archive.objectives, archive.constraints)
        ]
        objectives = ranking.bounded_objectives(candidates)
        infeasibility = ranking.infeasibility(self.task, scales, candidates)
        undominated = ranking.dominator_counts(objectives, front) == 0
        rows = np.flatnonzero(candidates.complete & (infeasibility > 0) & undominated)
        keys = [infeasibility[rows]]
        if progress < 0.5 and len(front):
            keys.append(ranking.dominator_counts(objectives[rows], objectives[rows]).astype(float))
        return candidates[rows[np.lexsort(keys)[: self.settings.elite]]]

    def strengths(self, results: Results, scales: Floats) -> Floats:
        """The second factor of equation 5, kept from turning negative, and with ranks counted from 1."""
        objectives = ranking.bounded_objectives(results)
        margin = np.maximum(FORCE_CONSTANT - ranking.infeasibility(self.task, scales, results), 0.0)
        return np.asarray(margin / (1 + ranking.dominator_counts(objectives, objectives)))

    def swarm_mutants(
        self, points: Floats, second: Bools, swarm: Results, scales: Floats, random: np.random.Generator
    ) -> Floats:
        """Section 5: a step along the whole swarm's force and then, for some, a uniform mutation."""
        strengths = self.strengths(swarm, scales)
        directions = np.reshape([force_direction(swarm.points - y, strengths) for y in points], points.shape)
        stepped = points + LONGEST_STEP * random.random((len(points), 1)) * directions
        redrawn = second & (random.random(points.shape) < self.settings.second_mutation)
        return np.where(redrawn, random.random(points.shape), stepped)

    def archive_mutants(
        self, archive: Results, second: Bools, bests: Results, scales: Floats, random: np.random.Generator
    ) -> Floats:
        """Archive members after one phase: a step along a force, or else a uniform mutation or crossover.

        The force is that of two personal bests nearby. The step is no longer than the distance to the nearer,
        so it shrinks as the swarm converges. It may go against the force, so that the Pareto front can widen.
        """
        origins = sparse_members(archive, len(second), random)
        near = variation.two_neighbours(origins, bests.points, random)
        offsets = bests.points[near] - origins[:, None]
        lengths = random.uniform(-1.0, 1.0, len(origins)) * np.linalg.norm(offsets[:, 0], axis=1)
        stepped = origins + lengths[:, None] * force_direction(offsets, self.strengths(bests, scales)[near])
        crossing = random.random(second.shape) < CROSSOVER_SHARE
        crossed = variation.uniform_crossover(origins, archive.points, random)
        renewed = np.where(crossing, crossed, variation.uniform_mutation(origins, random))
        return np.where(second, renewed, stepped)


def guides(bests: Results, elite: Results, progress: float, random: np.random.Generator) -> Floats:
    """Step 5.1: with the falling probability p_c, an elite design replaces a personal best for one move."""
    if not len(elite):
        return bests.points
    borrowing = random.random((len(bests), 1)) < 0.2 + np.exp(-(progress + 1))
    return np.where(borrowing, elite.points[random.integers(len(elite), size=len(bests))], bests.points)


def force_direction(offsets: Floats, strengths: Floats) -> Floats:
    """Equation 5, summed and cut to length 1, or 0 if there is no force. `offsets` has x_i − y as rows."""
    distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
    force = (strengths[..., None] * offsets / np.where(distances > 0, distances, 1.0)).sum(axis=-2)
    size = np.linalg.norm(force, axis=-1, keepdims=True)
    return np.asarray(force / np.where(size > 0, size, 1.0))


def boundary_crowding(objectives: Floats, end_weight: float) -> Floats:
    """Algorithm 2, for two objectives: the mean distance to the two nearest points, weighted near an end.

    Equation 4 gives the ends themselves the largest factor. Here they are always kept.
    """
    order = np.argsort(objectives[:, 0], kind="stable")
    front = ranking.normalized(objectives)[order]
    # Along a bi-objective Pareto front, distances only grow: the two nearest points are within two places.
    gaps = np.full((4, len(front)), np.inf)
    for places in (1, 2):
        gaps[places - 1, places:] = gaps[places + 1, :-places] = np.hypot(
            *(front[places:] - front[:-places]).T
        )
    crowd = np.sort(gaps, axis=0)[:2].mean(axis=0)
    span = np.hypot(*(front[0] - front[-1]))
    unclaimed = np.ones(len(front), dtype=bool)
    for end in (front[-1], front[0]):  # u_b with M1, and then u_c with M2
        distances = np.hypot(*(front - end).T)
        near = unclaimed & (distances > 0) & (distances <= 0.5 * distances[unclaimed].mean())
        crowd[near] *= (span / distances[near]) ** end_weight
        unclaimed &= ~near
    crowd[[0, -1]] = np.inf
    return np.asarray(crowd[np.argsort(order)])
