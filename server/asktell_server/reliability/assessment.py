"""All that the runs show of one design's parts, in the user's names and in sentences."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from asktell_server.cube import Floats, Ints
from asktell_server.errors import listed, quoted
from asktell_server.problem.judging.formulas import judged_name
from asktell_server.problem.judging.reliabilities import HIGHEST, Requirement
from asktell_server.reliability.emulator import Emulators
from asktell_server.reliability.estimate import Modelled
from asktell_server.reliability.findings import (
    CRASH,
    Distribution,
    Interval,
    LimitReliability,
    Reliability,
    percent,
)
from asktell_server.reliability.plain import Counted
from asktell_server.reliability.responses import UNDEFINED
from asktell_server.reliability.study import Neighbourhood, Study
from asktell_server.values import Design

LEAST_DRAWS = 5
BETA_4 = 0.9999683
BINS, OUTER, MOST_DRAWN = 40, 5e-4, 24


def assess(emulators: Emulators, design: Design, details: bool = False, rough: bool = True) -> Reliability:
    """With `rough`, a design that lacks runs of its own gets what a model of the search's runs says."""
    study = emulators.study
    about = study.about(design)
    runs, crashed = int(about.near.sum()), int((about.near & study.crashed).sum())
    why = f"too few scattered runs near this design have a result: a model needs {about.missing} more"
    found = None
    if not about.missing:
        modelled = Modelled(emulators.near(about), judging=True)
        found = None if (why := modelled.fault) else _by_model(modelled, details)
    if found is None and (counted := Counted(study, design)).count >= LEAST_DRAWS:
        found = _by_draws(study, counted, why, details)
    if found is None and about.missing and rough and not crashed:
        found = _roughly(emulators, about, details)
    if found is None:
        found = Reliability(f"Its reliability is withheld: {why}.", shortfall=f"is not shown to hold: {why}")
    crashes = f"{crashed} of the {runs} runs about it crashed. A part whose run crashes counts as failed."
    return replace(found, runs=runs, crashed=crashed, notes=(*[crashes] * bool(crashed), *found.notes))


def _by_model(modelled: Modelled, details: bool) -> Reliability:
    emulator, study, sample = modelled.emulator, modelled.emulator.study, modelled.sample

    def shortfall(requirement: Requirement) -> str:
        columns = emulator.columns_of(requirement.names)
        if requirement.reliability == 1:
            return "" if modelled.never_fails(columns) else "may break a limit in the worst case"
        return _shortfall(requirement, _holding(modelled.failing(columns)))

    found = _counts(study, emulator.names, modelled.failing, shortfall)
    assert found.probability
    notes = list(_constant(modelled))
    if len(modelled.strays):
        notes.append(
            "The other runs do not explain a crash, so the interval allows for crashes by chance."
            " If the design"
            " was not to blame, `release` the failed trial."
        )
    if found.probability.low >= BETA_4:
        notes.append(f"Fewer than {percent(1 - BETA_4)} of the parts fail (β = 4). Nothing more is promised.")
    objectives = enumerate(study.problem.definition.objectives)
    return replace(
        found,
        summary=_summary(found.probability, f"by a model of {int(emulator.about.near.sum())} runs"),
        source="model",
        importance=modelled.importance(),
        statistics={judged_name(o): modelled.statistic(c) for c, o in objectives if o.is_over_the_scatter},
        notes=tuple(notes),
        distributions=tuple(_distributions(study, sample.margins.mid, sample.weights, BINS))
        if details
        else (),
    )


def _by_draws(study: Study, counted: Counted, why: str, details: bool) -> Reliability:
    def shortfall(requirement: Requirement) -> str:
        if requirement.reliability == 1:
            return f"is not shown to hold in the worst case: {why}"
        return _shortfall(
            requirement, _holding(counted.failing(_columns(study, counted.names, requirement.names)))
        )

    found = _counts(study, counted.names, counted.failing, shortfall)
    kept = found.probability
    assert kept
    if any(objective.is_over_the_scatter for objective in study.problem.definition.objectives):
        found = replace(found, holds=False, shortfall=f"has no statistic of its objective: {why}")
    weights, bins = np.full(counted.count, 1 / counted.count), min(BINS, 2 + counted.count // 4)
    return replace(
        found,
        summary=_summary(kept, f"by a count of {counted.count} plain random draws"),
        source="draws",
        notes=(f"No model is used, and so no scatter is ranked: {why}.",),
        distributions=tuple(_distributions(study, counted.margins, weights, bins)) if details else (),
    )


def _roughly(emulators: Emulators, about: Neighbourhood, details: bool) -> Reliability | None:
    """Where only variables scatter, a search has tried much of what the scatter does."""
    study = emulators.study
    rows = study.rows[~study.crashed][:, study.inputs.drawn]
    if study.inputs.scattered.parameters or len(rows) < 2 * study.needed or not np.ptp(rows, axis=0).all():
        return None
    if (modelled := Modelled(emulators.whole(about), judging=True)).fault:
        return None
    found = _by_model(modelled, details)
    assert found.probability
    summary = _summary(found.probability, "roughly, by a model of the search's runs")
    return replace(found, summary=summary, source="search", holds=False, shortfall="has too few runs near it")


def _counts(
    study: Study,
    names: Sequence[str],
    failing: Callable[[Ints], Interval],
    shortfall: Callable[[Requirement], str],
) -> Reliability:
    counted = frozenset(study.responses.counted)
    whole, limits = failing(_columns(study, names, counted)), []
    for name in (*study.responses.counted, CRASH):
        own = failing(
            np.array([c for c in _columns(study, names, counted) if names[c] == name], dtype=np.int64)
        )
        if name != CRASH or (own.mean or (study.crashed.any() and own.high)):
            limits.append(LimitReliability(name, _holding(own), min(1.0, own.mean / (whole.mean or 1.0))))
    lacking = next(filter(None, map(shortfall, study.requirements)), "")
    limits.sort(key=lambda limit: -limit.share)
    return Reliability("", _holding(whole), limits=tuple(limits), holds=not lacking, shortfall=lacking)


def _columns(study: Study, names: Sequence[str], wanted: frozenset[str]) -> Ints:
    places = range(study.responses.objectives, len(names))
    return np.array([c for c in places if names[c] in wanted or names[c] == CRASH], dtype=np.int64)


def _holding(failing: Interval) -> Interval:
    """Nothing is promised beyond β = 4."""
    mean = min(1 - failing.mean, BETA_4)
    return Interval(mean, min(1 - failing.high, BETA_4), 1.0 if 1 - failing.low > BETA_4 else 1 - failing.low)


def _shortfall(requirement: Requirement, holding: Interval) -> str:
    asked = BETA_4 if BETA_4 < requirement.reliability <= HIGHEST else requirement.reliability
    if holding.low >= asked:
        return ""
    what = f" of {quoted(*requirement.names)}" if len(requirement.names) == 1 else ""
    verb = "misses" if holding.high < asked else "is not shown to have"
    return (
        f"{verb} the reliability{what} of {100 * requirement.reliability:.6g}%: it has"
        f" {percent(holding.mean)}"
        f" ({percent(holding.low)} to {percent(holding.high)})"
    )


def _summary(holding: Interval, basis: str) -> str:
    return (
        f"{percent(holding.mean)} of the parts keep every limit (90% interval {percent(holding.low)} to"
        f" {percent(holding.high)}), {basis}."
    )


def _constant(modelled: Modelled) -> Iterator[str]:
    responses, emulator = modelled.emulator.study.responses, modelled.emulator
    table = responses.table[emulator.about.near]
    fixed = np.fmax.reduce(table) == np.fmin.reduce(table)
    read = {c for column in modelled.counted.tolist() for c in responses.read_by(column).tolist()}
    if names := [
        name for name, block in responses.blocks.items() if fixed[block].all() and block.start in read
    ]:
        yield (
            f"{listed(names)} had the same value in every run about it, and so is taken never to change."
            " Check that the simulator gets the scattered inputs, with enough digits."
        )


def _distributions(study: Study, margins: Floats, weights: Floats, bins: int) -> Iterator[Distribution]:
    """The constraints that fail most come first."""
    responses, found = study.responses, dict[str, tuple[float, Floats]]()
    sides = {side.column: side for side in responses.sides}
    for column in reversed(sides):  # Of an objective and a constraint of one name, the constraint is drawn.
        if (name := responses.names[column]) not in found:
            first = responses.objectives if column >= responses.objectives else column
            own = [c for c in sides if first <= c <= column and responses.names[c] == name]
            worst = np.array(own)[margins[:, own].argmin(axis=1)]
            least = margins[np.arange(len(margins)), worst]
            limits, signs = (
                np.array([getattr(sides[c], key) for c in worst.tolist()]) for key in ("limit", "sign")
            )
            values = np.where(least > UNDEFINED, limits - signs * least, np.nan)
            found[name] = float(weights @ (least < 0)) if column >= responses.objectives else -1.0, values
    for name in sorted(found, key=lambda name: (-found[name][0], responses.names.index(name)))[:MOST_DRAWN]:
        known = ~np.isnan(values := found[name][1])
        order = np.argsort(values[known])
        if known.any():
            shares = np.cumsum(weights[known][order]) / weights[known].sum()
            low, high = values[known][order][np.searchsorted(shares, [OUTER, 1 - OUTER])]
            if high - low > 1e-7 * abs(high):
                counts, edges = np.histogram(values[known], bins, (low, high), weights=weights[known])
                yield Distribution(name, tuple(edges.tolist()), tuple(counts.tolist()))
