"""Multi-objective particle swarm optimization with swarm energy conservation.

Y. Xue, L. Zhao, J. Wu and J. Wang, "An improved multi-objective PSO algorithm with swarm energy
conservation" (2011). Equation numbers are theirs, and mechanisms are numbered as in their section II.B.
The mutation of the archive is ours: see docs/methods/sec-mopso.md.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import (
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
from asktell_server.cube import Floats, Ints

ACCELERATION = 0.5
"""c1 and c2."""
FIRST_INERTIA, LAST_INERTIA = 0.8, 0.4
MUTATION_SHARE, CROSSOVER_SHARE = 0.4, 0.3
"""Of the archive's mutants. The rest take a differential step."""


@dataclass(frozen=True, eq=False)
class Swarm:
    bests: Results
    """The personal bests; empty before the first results."""
    archive: Results
    velocities: Floats
    energy: float
    """G, the sum of the squared initial velocities."""
    scales: Floats


@dataclass(frozen=True)
class Settings(PublishedSettings):
    population: int = population_option(
        40, "The number of particles. Each adds a mutant to a generation.", generations=150, paper=100
    )
    archive: int = archive_option()
    divisions: int = option(30, "The cells of the archive's grid along each objective.", 1, 1000)
    speed: float = option(
        0.15, "The largest initial velocity, as a share of each range. It sets the swarm's energy.", 0.0, 1.0
    )
    mutate: str = option(
        "archive",
        "Make mutants of the archive's members, or of the particles.",
        choices=("archive", "swarm"),
        paper="swarm",
    )
    leaders: str = leaders_option()
    violations: str = violations_option()


class SecMopso(Algorithm[Settings, Swarm]):
    name = "sec-mopso"
    summary = "A swarm whose dominated particles get the energy that its best ones lose (Xue et al. 2011)."
    settings_type = Settings
    state_type = Swarm
    min_objectives = 2

    def start(self, turn: Turn) -> tuple[Swarm, Floats]:
        points = first_generation(self.task, turn, self.settings.population)
        velocities = turn.random.uniform(-self.settings.speed, self.settings.speed, points.shape)
        nothing, scales = (
            Results.empty(self.task),
            ranking.initial_scales(self.task, self.settings.violations),
        )
        return Swarm(nothing, nothing, velocities, float((velocities**2).sum()), scales), points

    def advance(self, state: Swarm, turn: Turn) -> tuple[Swarm, Floats]:
        settings, random = self.settings, turn.random
        scales = ranking.learn_scales(self.task, state.scales, turn.results)
        archive = updated_archive(
            self.task, scales, state.archive, turn.results, settings.archive, self.sparsity
        )
        # Mechanism 6: the mutants, which follow the particles, count for the archive alone.
        swarm = turn.results[: settings.population]
        bests = self.personal_bests(state.bests, swarm, scales, random)
        if not len(archive):
            anywhere = random.random(swarm.points.shape)
            return Swarm(bests, archive, state.velocities, state.energy, scales), anywhere

        pull = variation.attraction(swarm.points, bests.points, self.leaders(archive, random), random)
        inertia = FIRST_INERTIA + (LAST_INERTIA - FIRST_INERTIA) * turn.progress
        velocities = inertia * state.velocities + ACCELERATION * pull
        infeasibility = ranking.infeasibility(self.task, scales, swarm)
        fronts = ranking.fronts(infeasibility, ranking.bounded_objectives(swarm))
        moved = np.clip(swarm.points + conserving_steps(velocities, fronts, state.energy), 0.0, 1.0)
        if settings.mutate == "swarm":
            mutants = swarm_mutants(moved, turn.progress, random)
        else:
            mutants = archive_mutants(archive, bests.points, random)
        proposals = np.concatenate([moved, np.clip(mutants, 0.0, 1.0)])
        return Swarm(bests, archive, velocities, state.energy, scales), proposals

    def personal_bests(
        self, bests: Results, swarm: Results, scales: Floats, random: np.random.Generator
    ) -> Results:
        """Mechanism 4, by constrained domination: where neither design dominates, a coin decides."""
        if not len(bests):
            return swarm
        old, new = (ranking.infeasibility(self.task, scales, each) for each in (bests, swarm))
        old_objectives, objectives = ranking.bounded_objectives(bests), ranking.bounded_objectives(swarm)
        lucky = ~ranking.dominates(old_objectives, objectives) & (random.random(len(swarm)) < 0.5)
        wins = ranking.dominates(objectives, old_objectives) | lucky
        return bests.replaced(np.where(new == old, wins, new < old), swarm)

    def leaders(self, archive: Results, random: np.random.Generator) -> Floats:
        """Mechanism 5: from the least crowded cells, a design for each particle or one for them all."""
        cells = grid_cells(ranking.bounded_objectives(archive), self.settings.divisions)
        crowds = np.bincount(cells)[cells]
        least_crowded = archive.points[crowds == crowds.min()]
        count = self.settings.population if self.settings.leaders == "each" else 1
        return np.asarray(least_crowded[random.integers(len(least_crowded), size=count)])

    def sparsity(self, objectives: Floats) -> Floats:
        """Mechanism 3: the fullest cell loses a design first. Within a cell, the most crowded one goes."""
        cells = grid_cells(objectives, self.settings.divisions)
        distances = crowding.crowding_distances(objectives)
        order = np.lexsort((-distances, cells))
        places = np.empty(len(cells))
        places[order] = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
        # Under 1, a distance only breaks ties. The infinite ones keep the extremes of the Pareto front.
        return np.asarray(distances / (1 + objectives.shape[1]) - places)


def grid_cells(objectives: Floats, divisions: int) -> Ints:
    """Mechanism 2: the cell of each row in a grid that just covers them. Occupied cells count from 0."""
    indices = np.minimum((ranking.normalized(objectives) * divisions).astype(np.int64), divisions - 1)
    # With very many objectives this wraps around, and then serves as a hash.
    numbers = indices @ (divisions | 1) ** np.arange(objectives.shape[1])
    return np.asarray(np.unique(numbers, return_inverse=True)[1])


def conserving_steps(velocities: Floats, fronts: Ints, energy: float) -> Floats:
    """Equations 2 to 4: the energy that the first front leaves goes to the others, in proportion to size.

    Energy is quadratic in the step, so λ is the square root of what equation 4 prints. A front moves
    unscaled if it is at rest, or if the first leaves nothing.
    """
    energies, sizes = np.bincount(fronts, (velocities**2).sum(axis=1)), np.bincount(fronts)
    spare = energy - energies[0]
    factors = np.ones(len(sizes))
    scaled = (np.arange(len(sizes)) > 0) & (energies > 1 / ranking.LARGEST) & (spare > 0)
    factors[scaled] = np.sqrt(spare * sizes[scaled] / (len(fronts) - sizes[0]) / energies[scaled])
    return np.asarray(factors[fronts, None] * velocities)


def swarm_mutants(points: Floats, progress: float, random: np.random.Generator) -> Floats:
    """Mechanism 6: one coordinate of each particle shifts, within a range that shrinks to nothing."""
    shifts = (1 - progress) * random.uniform(-1.0, 1.0, points.shape)
    return np.asarray(points + shifts * variation.some_coordinates(points.shape, 0.0, random))


def archive_mutants(archive: Results, bests: Floats, random: np.random.Generator) -> Floats:
    """Archive members after a uniform mutation, a uniform crossover or a differential step."""
    origins = sparse_members(archive, len(bests), random)
    # A small archive has too few differences to step by, so the personal bests join it.
    pool = archive.points if len(archive) >= len(bests) else np.concatenate([archive.points, bests])
    stepped = origins + variation.differential_steps(origins, pool, random)
    crossed = variation.uniform_crossover(origins, archive.points, random)
    kinds = random.random((len(origins), 1))
    others = np.where(kinds < MUTATION_SHARE + CROSSOVER_SHARE, crossed, stepped)
    return np.where(kinds < MUTATION_SHARE, variation.uniform_mutation(origins, random), others)
