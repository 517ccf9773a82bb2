"""How a design's cases look in the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from asktell._common.reasons import in_brief
from asktell._display.text import harmless, shown
from asktell._types.findings import CaseFindings
from asktell._types.records import CaseResult, Trial, TrialState
from asktell.cli.output import print_table

MOST_CASES, MOST_COLUMNS, MOST_NAMED = 12, 8, 12


def print_cases(definition: Mapping[str, Any], design: Trial, most: int = MOST_CASES) -> None:
    """A row for each case. Of too many, the governing ones and then the tightest."""
    if not design.cases:
        return
    limits, governing = definition["constraints"], set(design.governing.values())

    def tightness(case: str) -> tuple[bool, float]:
        result = design.cases[case]
        shares = (margin / (abs(result.values[name]) or 1.0) for name, margin in result.margins.items())
        return not (case in governing or result.reason), min(shares, default=float("inf"))

    kept = set(sorted(design.cases, key=tightness)[:most])
    names = list(dict.fromkeys([*design.governing, *definition.get("outputs", ())]))
    names = [n for n in names if any(n in result.values for result in design.cases.values())][:MOST_COLUMNS]
    header = [title for name in names for title in ([name, "margin"] if name in limits else [name])]
    rows = [
        (case, result.trial_id, *_cells(design, case, result, names, limits), _remark(result))
        for case, result in design.cases.items()
        if case in kept
    ]
    print("\nby case (* governs):" if governing else "\nby case:")
    print_table([("case", "trial", *header, ""), *rows], indent="  ")
    if rest := len(design.cases) - len(kept):
        print(f"  and {rest} more, with wider margins: `asktell show` lists them all")
    if spared := len(definition["cases"]) - len(design.cases):
        print(f"  not run in {spared} of the {len(definition['cases'])} cases")


def _cells(
    design: Trial, case: str, result: CaseResult, names: Sequence[str], limits: Mapping[str, Any]
) -> list[str]:
    cells = []
    for name in names:
        cells.append(shown(result.values.get(name, "")) + "*" * (design.governing.get(name) == case))
        if name in limits:
            margin = result.margins.get(name)
            cells.append("" if margin is None else f"{'broken by ' * (margin < 0)}{abs(margin):.4g}")
    return cells


def _remark(result: CaseResult) -> str:
    failure = f": {in_brief(result.reason, 80)}" * bool(result.reason)
    return "" if result.state is TrialState.COMPLETED else f"{result.state}{failure}"


def never_near(cases: Mapping[str, CaseFindings]) -> list[str]:
    """A sentence, if there are such cases."""
    far = [name for name, case in cases.items() if case.runs > case.failed and not (case.near or case.failed)]
    rest = f" and {len(far) - MOST_NAMED} more" * (len(far) > MOST_NAMED)
    return [f"never near a limit, in the designs that ran them: {', '.join(far[:MOST_NAMED])}{rest}"] * bool(
        far
    )


def print_never_near(cases: Mapping[str, CaseFindings]) -> None:
    for sentence in never_near(cases):
        print(harmless(f"\n{sentence}"))


def failure_rows(failed: Sequence[Trial], cases: Mapping[str, CaseFindings]) -> list[tuple[object, ...]]:
    """One for each case that has failed, the most often first, with its latest reason."""
    groups: dict[str, list[Trial]] = {}
    for trial in failed:
        groups.setdefault(trial.case, []).append(trial)
    return [
        (
            case,
            f"{len(runs)} of {max(cases[case].runs, len(runs))}" if case in cases else len(runs),
            runs[-1].id,
            in_brief(runs[-1].reason, 200),
        )
        for case, runs in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
