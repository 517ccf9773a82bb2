"""Biogeography-based optimization with differential evolution: several objectives, with constraints.

Z. Xu, "A novel hybrid algorithm for constrained multi-objective optimization". Equation, table and step
numbers are the paper's. The steps of `local_share` are ours: see docs/methods/bbo-de.md.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import PublishedSettings, option, population_option
from asktell_server.algorithms.population import crowding, variation
from asktell_server.algorithms.population.archive import (
    archive_option,
    distinct_rows,
    sparse_members,
    updated_archive,
)
from asktell_server.algorithms.population.seeding import first_generation
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats, Ints


@dataclass(frozen=True, eq=False)
class Islands:
    habitats: Results
    """The population Q, best first."""
    archive: Results
    scales: Floats


@dataclass(frozen=True)
class Settings(PublishedSettings):
    population: int = population_option(
        100, "The number of individuals (habitats).", generations=50, paper=100
    )
    archive: int = archive_option()
    mutation: float = option(
        0.3,
        "The highest mutation rate, in variables for each design (P_mute times their number).",
        0.0,
        100.0,
    )
    local_share: float = option(
        0.5, "The share of offspring that are differential steps from the archive.", 0.0, 1.0, paper=0.0
    )


class BboDe(Algorithm[Settings, Islands]):
    name = "bbo-de"
    summary = "Biogeography-based optimization with differential evolution and an adaptive penalty (Xu)."
    settings_type = Settings
    state_type = Islands
    min_objectives = 2

    def start(self, turn: Turn) -> tuple[Islands, Floats]:
        nothing = Results.empty(self.task)
        points = first_generation(self.task, turn, self.settings.population)
        return Islands(nothing, nothing, ranking.initial_scales(self.task)), points

    def advance(self, state: Islands, turn: Turn) -> tuple[Islands, Floats]:
        scales = ranking.learn_scales(self.task, state.scales, turn.results)
        archive = updated_archive(self.task, scales, state.archive, turn.results, self.settings.archive)
        habitats = self.survivors(state.habitats + turn.results, scales)
        if len(archive):
            offspring = self._offspring(habitats.points, archive, turn.random)
        else:
            offspring = turn.random.random(turn.results.points.shape)
        return Islands(habitats, archive, scales), np.clip(offspring, 0.0, 1.0)

    def survivors(self, candidates: Results, scales: Floats) -> Results:
        """Step 4: non-dominated sorting and then crowding distance, both in the modified objectives."""
        candidates = candidates[distinct_rows(candidates.points)]
        complete = candidates.complete
        modified = np.zeros_like(candidates.objectives)
        if complete.any():
            violations = ranking.scaled_violations(self.task, scales, candidates[complete])
            objectives = ranking.bounded_objectives(candidates[complete])
            modified[complete] = modified_objectives(objectives, violations)
        incompleteness = np.where(complete, 0.0, ranking.infeasibility(self.task, scales, candidates))
        return candidates[
            best_rows(ranking.fronts(incompleteness, modified), modified, self.settings.population)
        ]

    def _offspring(self, habitats: Floats, archive: Results, random: np.random.Generator) -> Floats:
        size = self.settings.population
        # Habitats are in order, so the lower of two row numbers wins a tournament.
        parents = random.integers(len(habitats), size=(2, size)).min(axis=0)
        donors = sparse_members(archive, size, random)
        offspring = migrated(habitats, parents, donors, random)
        if self.task.feasible(archive.objectives, archive.constraints).any():
            local = random.random(size) < self.settings.local_share
            offspring[local] = donors[local] + variation.differential_steps(donors[local], habitats, random)
        rates = mutation_rates(len(habitats), self.settings.mutation / self.task.dimension)
        mutating = random.random(offspring.shape) < rates[parents, None]
        return np.where(mutating, random.random(offspring.shape), offspring)


def modified_objectives(objectives: Floats, violations: Floats) -> Floats:
    """Equations 11 to 17: distance plus adaptive penalty. A range of zero counts for nothing."""
    worst = violations.max(axis=0)
    shares = violations / np.where(worst > 0, worst, 1.0)
    violation = shares.sum(axis=1, keepdims=True) / max(1, len(worst))  # v, equation 12
    infeasible = violations.any(axis=1, keepdims=True)
    feasible_share = 1 - infeasible.mean()  # r_f
    if feasible_share == 0:
        return np.broadcast_to(violation, objectives.shape)
    scaled = ranking.normalized(objectives)  # equation 13
    penalty = (1 - feasible_share) * violation + feasible_share * scaled * infeasible  # equations 14 to 16
    return np.asarray(np.hypot(scaled, violation) + penalty)


def best_rows(fronts: Ints, objectives: Floats, size: int) -> Ints:
    """Whole fronts, then the next one truncated to fit; by front, and within one the least crowded first."""
    last = np.sort(fronts)[:size][-1]
    whole, cut = np.flatnonzero(fronts < last), np.flatnonzero(fronts == last)
    rows = np.concatenate([whole, cut[crowding.truncated(objectives[cut], size - len(whole))]])
    return rows[np.lexsort((-crowding.crowding_distances(objectives[rows]), fronts[rows]))]


def emigration_rates(count: int) -> Floats:
    """Equation 7 with E = 1, best first. The best habitat has `count` species and the worst has one."""
    return np.arange(count, 0, -1) / count


def mutation_rates(count: int, highest: float) -> Floats:
    """Equation 8, best first. Under equations 6 and 7 with E = I, species numbers are binomial."""
    species = np.arange(1, count + 1)
    log_binomials = np.cumsum(np.log((count + 1 - species) / species))[::-1]
    return np.asarray(highest * (1 - np.exp(log_binomials - log_binomials.max())))


def migrated(habitats: Floats, parents: Ints, donors: Floats, random: np.random.Generator) -> Floats:
    """Table 2. At least one variable immigrates, since a copy of its parent would waste a run."""
    emigration = emigration_rates(len(habitats))
    immigration = 1 - emigration[parents, None]  # equation 6
    first, second = habitats[random.integers(len(habitats), size=(2, len(parents)))]
    mutants = donors + random.random((len(parents), 1)) * (first - second)
    emigrants = habitats[random.choice(len(habitats), len(parents), p=emigration / emigration.sum())]
    arrivals = np.where(random.random(donors.shape) < 0.5, mutants, emigrants)
    return np.where(
        variation.some_coordinates(donors.shape, immigration, random), arrivals, habitats[parents]
    )
