"""Dynamic-objective particle swarm optimization: one objective, with constraints.

H. Lu and W. Chen, "Dynamic-objective particle swarm optimization for constrained optimization
problems", Journal of Combinatorial Optimization 12 (2006). Equation and figure numbers are theirs.
The `redraws` mutation is ours: see docs/methods/dopso.md.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import PublishedSettings, option, population_option, violations_option
from asktell_server.algorithms.population import variation
from asktell_server.algorithms.population.seeding import first_generation
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats

ACCELERATION = 1.49445
"""c1 and c2 of the canonical update."""


@dataclass(frozen=True, eq=False)
class Swarm:
    bests: Results
    """The personal bests; empty before the first results."""
    velocities: Floats
    scales: Floats


@dataclass(frozen=True)
class Settings(PublishedSettings):
    population: int = population_option(50, "The number of particles.", generations=30, paper=50)
    update: str = option(
        "restricted",
        "Move by the restricted-velocity rule (RVPSO) or the canonical one (CPSO).",
        choices=("restricted", "canonical"),
    )
    threshold: float = option(
        0.0, "The total violation up to which designs are compared by objective (δ).", 0.0, 1e30
    )
    redraws: float = option(
        0.04,
        "The share of moves that go to the global best, with one variable resampled.",
        0.0,
        1.0,
        paper=0.0,
    )
    violations: str = violations_option(paper="raw")


class Dopso(Algorithm[Settings, Swarm]):
    name = "dopso"
    summary = "A particle swarm that seeks feasibility first and then the objective (Lu and Chen 2006)."
    settings_type = Settings
    state_type = Swarm
    max_objectives = 1

    def start(self, turn: Turn) -> tuple[Swarm, Floats]:
        points = first_generation(self.task, turn, self.settings.population)
        scales = ranking.initial_scales(self.task, self.settings.violations)
        return Swarm(Results.empty(self.task), np.zeros_like(points), scales), points

    def advance(self, state: Swarm, turn: Turn) -> tuple[Swarm, Floats]:
        scales = ranking.learn_scales(self.task, state.scales, turn.results)
        bests = self.personal_bests(state.bests, turn.results, scales)
        distance, objective = self._violation_and_objective(bests, scales)
        leader = bests.points[np.lexsort((objective, distance))[0]]
        points = turn.results.points
        if np.isinf(distance).all():
            # Every run so far has failed, so there is nothing to move towards.
            return Swarm(bests, state.velocities, scales), turn.random.random(points.shape)
        if self.settings.update == "restricted":
            velocities = restricted_velocities(points, bests.points, leader, turn.random)
        else:
            velocities = canonical_velocities(points, state.velocities, bests.points, leader, turn.random)
        moved = repair_bounds(points + velocities, bests.points, leader, turn.random)
        # Once all personal bests agree on a coordinate, neither update can change it again.
        redrawn = turn.random.random(len(points)) < self.settings.redraws
        moved[redrawn] = variation.uniform_mutation(np.tile(leader, (redrawn.sum(), 1)), turn.random)
        return Swarm(bests, velocities, scales), moved

    def personal_bests(self, bests: Results, results: Results, scales: Floats) -> Results:
        """Figure 1: the smaller distance from feasibility wins, then the objective, then the newer design."""
        if not len(bests):
            return results
        old_distance, old_objective = self._violation_and_objective(bests, scales)
        distance, objective = self._violation_and_objective(results, scales)
        better = (distance < old_distance) | ((distance == old_distance) & (objective <= old_objective))
        return bests.replaced(better, results)

    def _violation_and_objective(self, results: Results, scales: Floats) -> tuple[Floats, Floats]:
        """Φ of equation 7, less the threshold, and the objective."""
        distance = ranking.infeasibility(self.task, scales, results) - self.settings.threshold
        return np.maximum(distance, 0.0), ranking.bounded_objectives(results)[:, 0]


def restricted_velocities(
    points: Floats, bests: Floats, leader: Floats, random: np.random.Generator
) -> Floats:
    """Equation 11, with ω = 1.

    r1 and r2 are drawn once for each particle, not for each coordinate. The step is then a combination of
    differences between good designs, which lets the swarm move along an active constraint.
    """
    r1, r2 = random.random((2, len(points), 1))
    others = bests[random.integers(len(bests), size=len(points))]
    return np.asarray(r1 * (leader - points) + r2 * (bests - points) + (leader - others))


def canonical_velocities(
    points: Floats, velocities: Floats, bests: Floats, leader: Floats, random: np.random.Generator
) -> Floats:
    """Equation 5, with a random inertia between 0.5 and 1."""
    inertia = 0.5 + random.random((len(points), 1)) / 2
    return np.asarray(
        inertia * velocities + ACCELERATION * variation.attraction(points, bests, leader, random)
    )


def repair_bounds(points: Floats, bests: Floats, leader: Floats, random: np.random.Generator) -> Floats:
    """Equation 12: a coordinate out of bounds becomes the mean of the global and three personal bests."""
    first, second = bests[random.integers(len(bests), size=(2, len(points)))]
    return np.where((points < 0) | (points > 1), (bests + leader + first + second) / 4, points)
