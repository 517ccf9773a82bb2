"""What is said unasked, in a session with scatter, of the parts that are built to its best design."""

from collections.abc import Iterator

import numpy as np

from asktell_server.errors import listed
from asktell_server.problem.judging.dataset import Dataset
from asktell_server.problem.judging.goals import feasible_range
from asktell_server.problem.judging.reliabilities import counted
from asktell_server.reliability.findings import Reliability, percent
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.finishing import nothing_to_propose
from asktell_server.sessions.results.judgements import judgements_of

ON_A_LIMIT = 0.01
"""Of the limit's size, or of its values' spread if that is greater."""
FEW_FAILURES = 0.001
"""Of the parts. Fewer need no warning, and nor do a design's own results then."""
SUGGESTED_RUNS = 20, 5
"""So many, and so many for each scattered input."""


def yield_notices(session: OpenSession, dataset: Dataset, found: Reliability | None) -> Iterator[str]:
    """`found` is that of the first best design, if it has been worked out."""
    problem, names = session.problem, dataset.names(dataset.best.rows)
    if not (problem.scattered and names):
        return
    runs = SUGGESTED_RUNS[0] + SUGGESTED_RUNS[1] * len(problem.scattered) + 2 * (len(problem.case_names) - 1)
    measure = (
        f"`asktell try PROBLEM.toml --from {names[0]} --scatter {runs}` (in Python, `enqueue(x,"
        f" scatter={runs})`)"
    )
    if problem.definition.is_robust:
        yield from _of_a_search(session, dataset, names[0], measure)
    elif dataset.best.feasible and counted(problem.definition, problem.goals.formulas.algebraic):
        yield from _of_a_nominal_best(session, dataset, found, measure)


def _of_a_search(session: OpenSession, dataset: Dataset, name: int, measure: str) -> Iterator[str]:
    judged = judgements_of(session).get(name)
    if not dataset.best.feasible and name in dataset.feasible_designs():
        why = judged.reliability.shortfall if judged else "has too few scattered runs near it to be judged"
        yield (
            f"the design of trial {name} keeps its limits at its nominal values, but {why}. To go"
            " on, raise the"
            f" budget; or measure it with {measure}"
        )
    elif judged and judged.reliability.crashed:
        yield (
            f"near the design of trial {name}, {judged.reliability.crashed} runs crashed: such parts"
            " count as failed"
        )
    if judged and dataset.best.feasible and not nothing_to_propose(session.record):
        yield (
            f"the search has not spent its budget, so its model may not yet have met every way in which the"
            f" design of trial {name} can fail. Before you rely on it, let the search end, or measure it"
            f" with {measure}"
        )


def _of_a_nominal_best(
    session: OpenSession, dataset: Dataset, found: Reliability | None, measure: str
) -> Iterator[str]:
    subject = f"the design of trial {dataset.names(dataset.best.rows)[0]}"
    margin = "have the search keep a margin, add `reliability = 0.99` to the problem and use `update`"
    if found and (kept := found.probability):
        if found.source == "search" or 1 - kept.low > FEW_FAILURES:
            broken = [limit.name for limit in found.limits if limit.share >= 0.1]
            cause = f", mostly on {listed(broken)}" * bool(broken)
            advice = f"To measure that, {measure}. To" if found.source == "search" else "To"
            yield (
                f"{subject} is best at its nominal values, but about {percent(1 - kept.mean)} of"
                " its parts are likely"
                f" to fail ({percent(1 - kept.high)} to {percent(1 - kept.low)}){cause}. {advice} {margin}"
            )
    elif names := _binding(session, dataset):
        share = "about half of its parts" + ", or more," * (len(names) > 1)
        yield (
            f"{subject} sits on the limit of {listed(names)}, so {share} are likely to fail under the"
            f" scatter. To measure that, {measure}. To {margin}"
        )
    else:
        yield (
            f"{subject} has been judged at its nominal values alone. For the share of its parts that"
            f" fail, {measure}"
        )


def _binding(session: OpenSession, dataset: Dataset) -> list[str]:
    goals, definition, task = session.problem.goals, session.problem.definition, dataset.task
    values, every = (
        dataset.designs(dataset.best.rows[:1]).constraints[0],
        dataset.results(dataset.sound_runs()[0]),
    )
    gaps = np.minimum(values - task.lower, task.upper - values)
    sizes = np.fmax(np.abs(values), np.median(np.abs(np.nan_to_num(every.constraints - values)), axis=0))
    owners = [name for name, size, _ in goals.columns[len(definition.objectives) :] for _ in range(size or 1)]
    near = {name for name, gap, size in zip(owners, gaps, sizes, strict=True) if gap <= ON_A_LIMIT * size}
    if goals.algebraic:
        [own] = goals.algebraic.values_of([session.trial(dataset.names(dataset.best.rows)[0]).design])
        for c in (c for c in definition.constraints if c.name in own):
            ends = np.array([end for end in feasible_range(c) if np.isfinite(end)])
            on_it = np.isclose(np.reshape(own[c.name], (-1, 1)), ends, ON_A_LIMIT, 1e-9).any()
            scattered = {name.partition("[")[0] for name in session.problem.scattered.names}
            near |= {c.name} if on_it and scattered & set(goals.formulas.algebraic[c.name].names) else set()
    return [c.name for c in counted(definition, goals.formulas.algebraic) if c.name in near]
