"""`surrogate` where designs are judged by their parts: one step, from the runs so far to the next.

After a Latin hypercube over the design and the scatter, each step finds the best design by the model and runs
those of its parts that would teach the most (Moustapha et al. 2016). Every other step, at first, takes the
model's optimistic end, and so looks for better basins (as StableOpt does; Bogunovic et al. 2018). Now and
then, and at the end, the design that the pessimistic end allows is run at its nominal values, so that it can
be best.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.cube import Floats, Ints
from asktell_server.problem.judging.reliabilities import Requirement
from asktell_server.problem.rounding import Rounding
from asktell_server.reliability import learning, plain, tuning
from asktell_server.reliability.assessment import assess
from asktell_server.reliability.crashes import FEW
from asktell_server.reliability.emulator import Emulator, Emulators
from asktell_server.reliability.estimate import Modelled, failing_share
from asktell_server.reliability.evidence import Run, reserve
from asktell_server.reliability.judging import judged
from asktell_server.reliability.optimum import Aim, Approximation, optimum
from asktell_server.reliability.sampling import normals
from asktell_server.reliability.study import Neighbourhood, Study
from asktell_server.values import Design

SCREENED, SCREENING_WORK, SHELL, RECENT = 400, 1.5e6, 16, 24
APART, LENIENCE = 0.15, 0.25
ROUNDS, CONFIRMING_ROUNDS = 4, 10
FIRST_CONFIRMATION, CONFIRMING = 0.4, 0.1
"""Of the budget: when a nominal run is first considered, and how often after that."""


class Search:
    def __init__(self, study: Study) -> None:
        self.study, self.emulators, self._space = study, Emulators(study), study.problem.space
        self.random = np.random.default_rng([study.seed, len(study.all_runs), 1])
        self.sampler = Sampler(study.problem.goals.task, self.random)
        self._goals = study.problem.definition.objectives
        shares = [1 - r.reliability for r in study.requirements]
        shares += [share for o in self._goals if (share := failing_share(o)) is not None]
        self._rarest = min(shares, default=0.1)

    def next_runs(self, count: int, spent: int, left: int, rounding: Rounding) -> list[Run]:
        """Up to `count`, or one design's or part's runs in all the cases."""
        study, cases, budget = self.study, len(self.study.inputs.cases), spent + left
        dimension = len({*study.inputs.free.tolist(), *study.inputs.drawn.tolist()}) + (cases > 1)
        asked = int(study.problem.resolved.options["initial"])
        size = asked or max(dimension + 3, min(int(tuning.INITIAL_SHARE * budget), 3 * dimension + 6))
        usable = int((~study.crashed).sum())
        if (usable < dimension + 2 or len(study.all_runs) < size) and (left > cases or usable < 4):
            missing = size - len(study.all_runs)
            return self._initial(min(count, missing) if missing > 0 else count, size, rounding)
        period = max(3, int(CONFIRMING * budget), 4 * cases * (cases > 1))
        due = spent >= FIRST_CONFIRMATION * budget and (left - 1) // period != (left - 1 + count) // period
        ending = left <= reserve(budget, cases)
        if left >= cases and (ending or due) and (runs := self._confirmation(left < 2 * cases, rounding)):
            return runs
        count = min(count, (left - 1) % cases + 1 if ending else left - reserve(budget, cases))
        hopeful = spent < tuning.EXPLORING_SHARE * budget
        looks = sum(hopeful and (spent + place) % 2 == 0 for place in range(count))
        runs = self._learning(-1, looks, rounding, left) if looks else []
        if count > len(runs):
            study.pending = np.vstack([study.pending, study.inputs.of_runs(runs)])
            runs += self._learning(0, count - len(runs), rounding, left - len(runs))
        return runs

    def _initial(self, count: int, size: int, rounding: Rounding) -> list[Run]:
        """The next points of one Latin hypercube and, once that is used up, of others."""
        study, inputs, runs = self.study, self.study.inputs, []
        for place in range(len(study.all_runs), len(study.all_runs) + count):
            random = np.random.default_rng([study.seed, place // size])
            points = Sampler(study.problem.goals.task, random).latin_hypercube(size, study.points[:0])
            strata = random.permuted(np.tile(np.arange(size)[:, None], len(inputs.drawn)), axis=0)
            reach = min(learning.radius_at(self._rarest), 1 + 6 / len(inputs.drawn) ** 0.5)
            scores = reach * (2 * (strata[place % size] + 0.5) / size - 1)
            [design], case = rounding.decode(points[[place % size]]), place % len(inputs.cases)
            runs.append(Run(design, inputs.cases[case], inputs.draw(design, scores, case)))
        return runs

    def best(self, aim: Aim, rounds: int) -> Approximation:
        """From the most promising of the latest designs, and from another start if one is far from that."""
        study = self.study
        tried = study.points[~np.isnan(study.points).any(axis=1)][-RECENT:]
        tried = np.vstack(
            [self.sampler.legal(tried), *(study.place([c.design]) for c in study.candidates[-4:])]
        )
        tried = tried if len(tried) else self.sampler.uniform(1)
        whole = self.emulators.whole(study.about(self._space.decode(tried[-1:])[0]))
        count = int(np.clip(SCREENING_WORK / (SHELL * whole.cost), 16, SCREENED))
        others = np.vstack([self.sampler.uniform(count), self.sampler.along_axes(tried[-1], count // 4)])
        aim, order = self._screened(whole, np.vstack([tried, others]), aim)
        first, second = (
            tried[order[order < len(tried)][0]],
            others[order[order >= len(tried)][0] - len(tried)],
        )
        if aim.caution < 0:
            return optimum(
                lambda _: whole, self.sampler, first if order[0] < len(tried) else second, aim, rounds
            )
        found = optimum(self._nearby(), self.sampler, first, aim, rounds)
        if order[0] >= len(tried) and np.abs(second - found.point).max() > APART and aim.caution == 0:
            other = optimum(lambda _: whole, self.sampler, second, aim, rounds)
            found = min(found, other, key=lambda each: (each.violation * (each.violation > 1), each.value))
        return found

    def _nearby(self) -> Callable[[Floats], Emulator]:
        """A design keeps the last one's emulator while most of the runs near it are the same."""
        last: list[Emulator] = []

        def emulator_at(point: Floats) -> Emulator:
            about = self.study.about(self._space.decode(point[None])[0])
            if not last or (about.near != last[0].about.near).sum() > about.near.sum() / 4:
                last[:] = [self.emulators.near(about)]
            return last[0]

        return emulator_at

    def _screened(self, emulator: Emulator, points: Floats, aim: Aim) -> tuple[Aim, Ints]:
        """Ranks designs by a few parts on a sphere. With several objectives, it also draws the direction."""
        inputs, root = self.study.inputs, self.study.inputs.scattered.root
        shell = normals(len(root), SHELL // 2)
        radius = -special.ndtri(np.clip(self._rarest, 1e-3 * (not self._rarest) + 1e-5, 0.3))
        shell = np.vstack([shell, -shell]) / np.tile(np.linalg.norm(shell, axis=1), 2)[:, None] * radius
        scores = np.vstack([np.full(root.shape[1], np.nan), shell @ root])
        nominal = np.repeat(inputs.of_points(points), len(scores), axis=0)
        band = emulator.margins(nominal, np.tile(scores, (len(points), 1)), band=bool(aim.caution))
        margins = band.at(aim.caution).reshape(len(points), len(scores), -1)
        mean, drop = margins[:, 1:].mean(axis=1), margins[:, 1:].std(axis=1) * np.sqrt(len(root))
        worst = np.minimum(margins.min(axis=1), mean - drop * (self._rarest > 0 and len(root) > 2))
        values = np.zeros((len(points), max(1, len(self._goals))))
        for column, o in enumerate(self._goals):
            options = {"mean": -mean, "std": drop / radius * (-1 if o.maximize else 1), "": -margins[:, 0]}
            values[:, column] = (options[o.statistic] if o.quantile is None else -worst)[:, column]
        asked = emulator.columns_of(frozenset().union(*(r.names for r in aim.requirements)))
        sides = margins[:, 0].copy()
        sides[:, asked] = (worst + LENIENCE * (mean - worst))[:, asked]
        sides = sides[:, len(self._goals) :]
        violations = (np.maximum(-sides, 0) / (np.median(np.abs(sides), axis=0) + 1e-100)).sum(axis=1)
        if len(self._goals) > 1:
            good = values[violations <= np.quantile(violations, 0.1)]
            low, span = good.min(axis=0), np.ptp(good, axis=0) + 1e-9 * np.ptp(values, axis=0) + 1e-100
            corner = self.random.dirichlet(np.full(len(low), 0.7))
            aim = replace(aim, target=low + corner * span, direction=span)
        return aim, np.lexsort((((values - aim.target) / aim.direction).max(axis=1), violations))

    def _learning(self, caution: int, count: int, rounding: Rounding, left: int) -> list[Run]:
        study, found = self.study, self.best(Aim(self.study.requirements, caution), ROUNDS)
        [design], emulator, sample = rounding.decode(found.point[None]), found.emulator, found.sample
        about, band = study.about(design), sample.margins
        if caution == 0 and (runs := self._plain_draws(count, left) or self._beside_strays(about)[:count]):
            return runs
        masses, thresholds = np.zeros(band.mid.shape), np.zeros(band.mid.shape[1])
        for column in np.flatnonzero(~np.isnan(found.allowed)).tolist():
            share, margins = found.allowed[column], band.mid[:, column]
            thresholds[column] = min(0.0, sample.quantile(margins, share) if share else margins.min())
        doubts = learning.unsure(band, thresholds)
        for column, share in enumerate(found.allowed.tolist()):
            if column < len(self._goals):
                masses[:, column] = self._objective_masses(found, column)
            elif share:  # Or NaN, for a limit of the nominal design alone.
                masses[:, column] = doubts[:, column] * sample.weights / (1.0 if np.isnan(share) else share)
            else:
                masses[:, column] = (
                    doubts[:, column] * doubts[:, column].max() / (doubts[:, column].sum() + 1e-200)
                )
        masses /= np.maximum(masses.sum(axis=0), 1)
        runs = learning.most_telling(emulator, design, sample.scores, masses, count, self.random)
        if caution < 0 and not (runs or about.missing):
            return self._remote(emulator, rounding)
        radius = learning.radius_at(self._rarest)
        return runs + learning.exploring(study, about, radius, count - len(runs), self.random, runs)

    def _objective_masses(self, found: Approximation, column: int) -> Floats:
        masses = learning.statistic_masses(found.emulator, found.sample, column)
        return masses if self._goals[column].is_over_the_scatter else masses / 4

    def _remote(self, emulator: Emulator, rounding: Rounding) -> list[Run]:
        """Where the model allows no better design, it may just be wrong."""
        inputs, known = self.study.inputs, np.nan_to_num(self.study.points)
        [design], case = (
            rounding.decode(self.sampler.remote(1, known)),
            int(self.random.integers(len(inputs.cases))),
        )
        scores = self.random.normal(size=len(inputs.scattered.root)) @ inputs.scattered.root
        return [Run(design, inputs.cases[case], inputs.draw(design, scores, case))]

    def _beside_strays(self, about: Neighbourhood) -> list[Run]:
        if about.missing or not 0 < self.study.crashed[about.near].sum() <= FEW:
            return []
        return learning.beside_strays(Modelled(self.emulators.near(about), judging=False))

    def _plain_draws(self, count: int, left: int) -> list[Run]:
        """Where the model has failed about the latest candidate, and a count could still show that it
        holds."""
        study, cases = self.study, len(self.study.inputs.cases)
        if not (study.candidates and self._rarest) or any(o.is_over_the_scatter for o in self._goals):
            return []
        design, needed = study.candidates[-1].design, np.log(plain.TAIL) / np.log1p(-self._rarest)
        counted, about = plain.Counted(study, design), study.about(design)
        if about.missing or not needed - counted.count <= left / cases < 2 * needed or left < cases:
            return []
        if not Modelled(self.emulators.near(about), judging=False).fault:
            return []
        return plain.next_draws(study, design, max(1, count // cases))

    def _confirmation(self, last: bool, rounding: Rounding) -> list[Run]:
        """The nominal runs of a design that would be the new best, or else come nearest to holding."""
        held = np.array(
            [each.objectives for each in judged(self.emulators, best_only=True) if each.reliability.holds]
        )
        first = found = self.best(
            Aim(self.study.requirements, 1, tuning.BACKOFFS[0], judging=True), CONFIRMING_ROUNDS
        )
        for backoff in (*tuning.BACKOFFS[1:], None):
            [design] = rounding.decode(found.point[None])
            if len(held) and not self._gains(found, held, last):
                return []
            if found.merit[0] or self.study.about(design).missing:
                break
            if assess(self.emulators, design, rough=False).holds:
                return self._nominal_runs(design)
            if backoff:
                aim = replace(found.aim, backoff=backoff)
                found = optimum(self._nearby(), self.sampler, found.point, aim, CONFIRMING_ROUNDS)
        return [] if len(held) and last else self._nominal_runs(rounding.decode(first.point[None])[0])

    def _gains(self, found: Approximation, held: Floats, last: bool) -> bool:
        """Whether it is better by enough than the designs that hold, which have these objectives."""
        if not self._goals or found.merit[0]:
            return False
        aim = found.aim
        best = float(((held - aim.target) / aim.direction).max(axis=1).min())
        value = Approximation(found.emulator, found.point, replace(aim, caution=0), found.worst).value
        return value < best - tuning.SMALL_GAIN * (abs(best) if len(self._goals) == 1 else 1.0) / (
            4 if last else 1
        )

    def _nominal_runs(self, design: Design) -> list[Run]:
        done = {run.case for run in self.study.all_runs if run.design == design and not run.draw}
        return [Run(design, case) for case in self.study.inputs.cases if case not in done]

    def trade_off(self, about: Neighbourhood) -> list[tuple[float, float]]:
        """The objective at several reliabilities of all the constraints together, where the model has one."""
        names, found = frozenset(self.study.responses.counted), []
        emulator, start = self.emulators.whole(about), np.clip(np.nan_to_num(about.point), 0, 1)
        if (
            len(self.study.runs) < 2 * len(emulator.model.frame.axes)
            or not np.ptp(self.study.points, axis=0).all()
        ):
            return []  # The runs have not varied the design.
        for reliability in (
            (0.5, 0.8, 0.9, 0.95, 0.99, 0.999, 0.9999) if len(self._goals) == 1 and names else ()
        ):
            best = optimum(
                lambda _: emulator,
                self.sampler,
                start,
                Aim([Requirement(reliability, names)]),
                CONFIRMING_ROUNDS,
            )
            if best.violation < 0.1:
                found.append((reliability, -best.value if self._goals[0].maximize else best.value))
        return found
