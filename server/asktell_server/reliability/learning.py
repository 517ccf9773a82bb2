"""Chooses the scattered runs about one design.

A run goes where it removes most of the model's variance from the parts whose side of a limit is unsure: the
parts of AK-MCS (Echard, Gayton and Lemaire 2011), weighed as in stepwise uncertainty reduction (Bect et al.
2012). Runs that are under way count as known, so a batch is spread.
"""

import numpy as np
from scipy import special

from asktell_server.cube import Floats
from asktell_server.numerics.spacing import farthest_first, squared_distances
from asktell_server.reliability import plain, tuning
from asktell_server.reliability.emulator import Emulator, Emulators
from asktell_server.reliability.estimate import NEGLIGIBLE, Modelled, failing_share
from asktell_server.reliability.evidence import Run
from asktell_server.reliability.findings import Interval
from asktell_server.reliability.responses import OF_ALL_CASES, Band
from asktell_server.reliability.sampling import Sample, critical
from asktell_server.reliability.study import Neighbourhood, Study
from asktell_server.values import Design

TARGETS, CANDIDATES = 160, 256
SAME = 1e-6
LEAST_GAIN = 1e-3
"""Of the share that matters, such as the failure probability: a run that would settle less is not made."""
LARGEST_RADIUS, NUDGE = 4.3, 0.03


def unsure(margins: Band, thresholds: Floats) -> Floats:
    """The probability of each margin that it is on the other side of its threshold than its median is."""
    gaps = margins.mid - thresholds
    widths = np.where(gaps > 0, margins.mid - margins.low, margins.high - margins.mid) / tuning.WIDTH
    return np.asarray(special.ndtr(-np.abs(gaps) / (widths + 1e-200)) * (widths > 0))


def statistic_masses(emulator: Emulator, sample: Sample, column: int) -> Floats:
    """What each part's error means to an objective's statistic: 1 in all for an error that just matters."""
    objective, band = emulator.study.problem.definition.objectives[column], sample.margins
    margins, widths = band.mid[:, column], (band.high[:, column] - band.low[:, column]) / 2
    mean = float(sample.weights @ margins)
    spread = float(np.sqrt(sample.weights @ (margins - mean) ** 2))
    if (share := failing_share(objective)) is None:
        masses, size = sample.weights, spread if objective.statistic == "std" else max(abs(mean), spread)
    else:
        level = sample.quantile(margins, share) if share else float(margins.min())
        masses = unsure(band, np.full(band.mid.shape[1], level))[:, column] * (sample.weights if share else 1)
        masses, size = masses / (masses.sum() + 1e-200), max(abs(level), spread)
    return np.asarray(masses * np.minimum(widths / (10 * tuning.SMALL_GAIN * size + 1e-200), 1))


def most_telling(
    emulator: Emulator,
    design: Design,
    scores: Floats,
    masses: Floats,
    count: int,
    random: np.random.Generator,
) -> list[Run]:
    """Up to `count` runs. `masses` says how much it matters to know each margin of each of those parts."""
    study, model, total = emulator.study, emulator.model, masses.sum()
    if not (total > LEAST_GAIN and count):
        return []
    inputs, responses = study.inputs, study.responses
    marks = total * (np.arange(TARGETS) + random.random()) / TARGETS
    picks, times = np.unique(
        np.searchsorted(np.cumsum(masses), marks).clip(max=masses.size - 1), return_counts=True
    )
    rows, columns = np.unravel_index(picks, masses.shape)
    own = {side.column: side.term.case for side in responses.sides if side.column >= responses.objectives}
    cases = np.array([own.get(column, OF_ALL_CASES) for column in columns.tolist()])
    cases = np.where(cases == OF_ALL_CASES, random.integers(len(inputs.cases), size=len(cases)), cases)
    parts = inputs.parts(inputs.of_designs([design]), scores[rows])[cases, np.arange(len(rows))]
    pending = study.pending[-TARGETS:]
    points, size = model.frame.points(np.vstack([parts, pending])), len(rows)
    read = {column: responses.read_by(column) for column in set(columns.tolist())}
    users = [
        (m.regression, np.array([np.isin(read[c], m.columns).any() for c in columns])) for m in model.fitted
    ]
    users += [(model.crashes.coverage, columns == len(responses.names))] if model.crashes else []
    joints = []
    for regression, uses in users:
        if uses.any():
            joint, noise = regression.joint(points), regression.covariance.noise
            shares = uses * times * total / TARGETS / (np.maximum(joint.diagonal()[:size], 0) + noise)
            joints.append((joint, noise, shares))
    chosen: list[int] = []
    repeats = squared_distances(points[:size], model.points).min(axis=1, initial=1.0) < SAME**2
    for known in (*range(size, len(points)), *[-1] * count):
        if known < 0:
            gains = np.zeros(size)
            for joint, noise, shares in joints:
                gains += shares @ joint[:size, :size] ** 2 / (np.maximum(joint.diagonal()[:size], 0) + noise)
            gains[repeats] = 0
            gains[np.isin(rows, rows[chosen]) & np.isin(cases, cases[chosen])] = 0
            if gains.max() <= LEAST_GAIN / 10:
                break
            chosen.append(known := int(gains.argmax()))
        for joint, noise, _ in joints:
            joint -= np.outer(joint[known], joint[known]) / (max(joint[known, known], 0) + noise)
    return [
        Run(design, inputs.cases[cases[c]], inputs.draw(design, scores[rows[c]], cases[c])) for c in chosen
    ]


def exploring(
    study: Study,
    about: Neighbourhood,
    radius: float,
    count: int,
    random: np.random.Generator,
    planned: list[Run],
) -> list[Run]:
    """Runs that are far from all others, out to where the design fails. The cases take turns."""
    inputs, root, found = study.inputs, study.inputs.scattered.root, list[Run]()
    directions = random.normal(size=(CANDIDATES + count, len(root)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = np.sqrt(radius**2 + max(0, len(root) - 2)) * random.random((len(directions), 1)) ** (
        1 / (len(root) + 1)
    )
    scores = directions * radii @ root
    parts = inputs.parts(about.nominal, scores)
    known = np.vstack([study.rows[about.near], study.pending, inputs.of_runs(planned)])
    turns = np.bincount(known[:, -1].astype(np.int64), minlength=len(inputs.cases))
    offsets = inputs.scores_of(parts[0], about.nominal)
    for row in farthest_first(offsets, inputs.scores_of(known, about.nominal), count).tolist():
        turns[case := int(turns.argmin())] += 1
        found.append(Run(about.design, inputs.cases[case], inputs.draw(about.design, scores[row], case)))
    return found


def beside_strays(modelled: Modelled) -> list[Run]:
    """For each crash that may have struck by chance, one run of nearly the same part."""
    study, about, found = modelled.emulator.study, modelled.emulator.about, []
    inputs = study.inputs
    known = np.vstack([about.scores[about.near], inputs.scores_of(study.pending, about.nominal)])
    for row in modelled.strays.tolist():
        reach = 2 * NUDGE * max(1.0, float(np.linalg.norm(about.scores[row])))
        if (np.linalg.norm(known - about.scores[row], axis=1) < reach).sum() == 1:
            case, run = int(study.rows[row, -1]), study.runs[row]
            middle = inputs.parts(about.nominal, np.full((1, len(inputs.drawn)), 0.1))[case, 0]
            values = (study.rows[row] + NUDGE * (middle - study.rows[row]))[inputs.drawn]
            found.append(
                Run(run.design, run.case, dict(zip(inputs.scattered.names, values.tolist(), strict=True)))
            )
    return found


def radius_at(failing: float) -> float:
    return float(np.clip(0.3 - special.ndtri(np.clip(failing, 1e-9, 0.5)), 2.0, LARGEST_RADIUS))


def next_runs(study: Study, design: Design, count: int, left: int) -> list[Run]:
    """Up to `count` of the `left` that may still be made, or one part in all its cases. None if no more are
    of use."""
    about, cases, inputs = study.about(design), len(study.inputs.cases), len(study.inputs.scattered.root)
    made, near = sum(bool(run.draw) and run.design == design for run in study.all_runs), int(about.near.sum())
    random = np.random.default_rng([study.seed, len(study.all_runs)])
    first = max(study.needed, min(2 * inputs + 2, (made + left) // 3))
    patient = made < max(first + study.needed, tuning.PATIENCE * (made + left)) or left < cases
    too_few = about.missing > left + len(study.pending) and left >= cases
    beginning = about.missing or near + len(study.pending) <= first
    if beginning and not too_few and (patient or not study.crashed[about.near].any()):
        return exploring(study, about, tuning.FIRST_RADIUS, count, random, [])
    modelled = None if about.missing else Modelled(Emulators(study).near(about), judging=False)
    if modelled is None or (modelled.fault and not patient):
        return plain.next_draws(study, design, max(1, count // cases))
    if runs := beside_strays(modelled):
        return runs[:count]
    failing = modelled.failing(modelled.counted, with_error=False)
    masses, settled = _open_questions(modelled, failing)
    settled &= not study.crashed[about.near].any()
    if settled and not modelled.fault and near >= np.dot(tuning.LEAST_RUNS, (1, inputs, cases - 1)):
        return []
    looks = count if settled else sum((made + place) % tuning.EXPLORING == 0 for place in range(count))
    runs = most_telling(modelled.emulator, design, modelled.sample.scores, masses, count - looks, random)
    return runs + exploring(study, about, radius_at(failing.mean), count - len(runs), random, runs)


def _open_questions(modelled: Modelled, failing: Interval) -> tuple[Floats, bool]:
    """The masses for `most_telling`, and whether the answer is as sure as it need be.

    Where next to no part fails, it is the worst parts that must be known well, in case the model is wrong.
    """
    sample, band, counted = modelled.sample, modelled.sample.margins, modelled.counted
    masses, thresholds = np.zeros(band.mid.shape), np.zeros(len(modelled.emulator.names))
    size = max(min(failing.mean + failing.high, 2 - failing.mean - failing.low) / 2, NEGLIGIBLE)
    settled = failing.high - failing.low <= tuning.NARROW * size
    for column in critical(sample, band.low, counted).tolist() if failing.high < NEGLIGIBLE else ():
        mid, low = (sample.quantile(margins[:, column], NEGLIGIBLE) for margins in (band.mid, band.low))
        if mid < tuning.CLEAR * (mid - low) or mid < sample.quantile(band.mid[:, column], 0.5) / tuning.CLEAR:
            thresholds[column], settled = mid, settled and mid - low <= tuning.NARROW * mid / tuning.CLEAR
    doubts = unsure(band, thresholds)[:, counted]
    masses[:, counted] = doubts * (sample.weights * ~modelled.failures(counted, -1))[:, None] / size
    for column, objective in enumerate(modelled.emulator.study.problem.definition.objectives):
        if objective.is_over_the_scatter:
            masses[:, column] = statistic_masses(modelled.emulator, sample, column) / 10
            settled &= masses[:, column].sum() < tuning.NARROW / 3
    return masses, bool(settled)
