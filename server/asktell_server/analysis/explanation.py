"""All that the models say of a session: their quality, what matters, and the prices of limits."""

import dataclasses

import numpy as np

from asktell_server.analysis.emulator.emulator import MOST_MODELLED, Emulator, close_up
from asktell_server.analysis.emulator.quality import Quality, quality_among_first, rank_quality
from asktell_server.analysis.emulator.quantities import names_of
from asktell_server.analysis.findings import Explanation, Importance, OutputFindings
from asktell_server.analysis.prediction.slices import MOST_OUTPUTS, MOST_VARIABLES
from asktell_server.analysis.prices.prices import prices
from asktell_server.analysis.sensitivity import importance

MOST_PAIRS, FEWEST_PAIRS, PAIRS_IN_ALL = 300, 40, 20_000
MOST_INDICES = 20_000
"""Variables times outputs that are ranked."""
RUNS_A_VARIABLE, MOST_CLOSE_UPS = 15, 12
AMONG_RUNS = 0.8
"""An R² of the ranks that shows a model to be good among the runs."""
SAMPLE = 'Runs spread over the whole space, as from the algorithm "sobol", would help.'


def explain(emulator: Emulator, best_row: int | None) -> Explanation:
    """The prices are at that row of the runs."""
    found = output_findings(emulator)
    poor = [name for name, each in found.items() if each.quality is not None and not each.trusted]
    if best_row is not None and poor:
        found |= {
            name: dataclasses.replace(found[name], quality_near_best=quality)
            for name, quality in _near_best(emulator, best_row, poor[:MOST_CLOSE_UPS]).items()
        }
    return Explanation(found, prices(emulator, best_row), _notes(emulator))


def _near_best(emulator: Emulator, row: int, names: list[str]) -> dict[str, float | None]:
    """A search leaves its models good about its optimum, however poor they are far from it."""
    quantities = [emulator.quantities[name] for name in names]
    if np.isnan(emulator.table[row, emulator.columns_of(quantities)]).any():
        return {}
    models = close_up(emulator, row, quantities).models
    usable = [quantity for quantity in quantities if models.usable[quantity.columns].all()]
    return {quantity.name: quality_among_first(quantity, models) for quantity in usable}


def output_findings(emulator: Emulator) -> dict[str, OutputFindings]:
    problem = emulator.problem
    names = [name for name in names_of(problem) if name not in problem.goals.formulas.algebraic]
    trusted = [name for name in names if _is_trusted(emulator, name)]
    most = MOST_INDICES // len(problem.space.axes)
    ranked = importance.over_the_space(emulator, trusted[:most])
    ranked |= dict.fromkeys(
        trusted[most:], f"with this many variables, only the first {most} outputs are ranked"
    )
    pairs = int(np.clip(PAIRS_IN_ALL // max(len(names), 1), FEWEST_PAIRS, MOST_PAIRS))
    return {name: _findings(emulator, name, ranked.get(name), pairs) for name in names}


def _is_trusted(emulator: Emulator, name: str) -> bool:
    quality, quantity = emulator.qualities.get(name), emulator.quantities.get(name)
    return bool(quality and quantity and quality.trusted and not (emulator.unexplored and quantity.blocks))


def _findings(emulator: Emulator, name: str, ranked: Importance | str | None, pairs: int) -> OutputFindings:
    if name in emulator.withheld:
        return OutputFindings(notes=(f"No model: {emulator.withheld[name]}.",))
    if (quality := emulator.qualities[name]) is None:
        values = emulator.quantities[name].of(emulator.models.points, emulator.models.table)
        values = values[~np.isnan(values).any(axis=1)]
        if len(values) > 1 and not np.ptp(values, axis=0).any():
            return OutputFindings(notes=("It has the same value in every result, so nothing is ranked.",))
        return OutputFindings(notes=(f"No ranking: too few results stand for the whole space. {SAMPLE}",))
    objectives = [objective.name for objective in emulator.problem.definition.objectives]
    is_due = name in objectives and (ranked or not emulator.unexplored)
    among_good = importance.among_the_good(emulator, objectives.index(name)) if is_due else None
    notes = []
    if not isinstance(ranked, Importance):
        notes.append(f"No ranking: {ranked}." if ranked else _poor(emulator, name, quality))
    if isinstance(among_good, str) and ranked:
        notes.append(f"No ranking among the good designs: {among_good}.")
    shown = np.random.default_rng(0).permutation(quality.actual.size)[:pairs]
    return OutputFindings(
        quality.r2,
        _is_trusted(emulator, name),
        tuple(quality.actual.ravel()[shown].tolist()),
        tuple(quality.predicted.ravel()[shown].tolist()),
        ranked if isinstance(ranked, Importance) else None,
        among_good if isinstance(among_good, Importance) else None,
        tuple(notes),
    )


def _poor(emulator: Emulator, name: str, quality: Quality) -> str:
    if emulator.unexplored:
        return f"No ranking: {emulator.why_unexplored(emulator.unexplored)}. {SAMPLE}"
    models, wanted = emulator.models, RUNS_A_VARIABLE * len(emulator.models.axes)
    verdict = (
        f"No ranking: the model is too poor ({quality}, which must be clearly above {quality.needed:.2g})."
    )
    if rank_quality(emulator.quantities[name], models) >= AMONG_RUNS:
        return (
            f"{verdict} It predicts most runs well, but not the whole space, or not the most extreme values."
            f" {SAMPLE} So would narrower ranges."
        )
    if len(models.points) < wanted:
        return f"{verdict} More runs would help: about {wanted}, spread over the space."
    return (
        f"{verdict} The output may be noisy, or have jumps, sharp peaks or many waves."
        " More runs or narrower ranges may help."
    )


def _notes(emulator: Emulator) -> tuple[str, ...]:
    problem, notes = emulator.problem, []
    failed = sum(values is None for values in emulator.runs.values)
    if (completed := len(emulator.runs.values) - failed) > max(MOST_MODELLED, len(emulator.rows)):
        notes.append(
            f"The models rest on {len(emulator.rows):,} of the {completed:,} results:"
            " the best, and the most widely spread of the others."
        )
    if failed:
        notes.append(
            f"{failed:,} of the runs failed. Regions where runs fail are left out of the rankings,"
            " and lower the probability of feasibility."
        )
    if len(problem.space.free) > MOST_VARIABLES or len(names_of(problem)) > MOST_OUTPUTS:
        notes.append(f"Slices show at most {MOST_VARIABLES} variables and {MOST_OUTPUTS} outputs.")
    return tuple(notes)
