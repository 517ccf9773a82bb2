"""The RQPSO paper's table: 20 runs, each until the ideal point is found or 50,000 evaluations are spent."""

from asktell import indicators
from asktell_server.algorithms.options import OptionValue
from benchmarks.harness.tables import write_table
from benchmarks.suites.papers.cache import outcomes
from benchmarks.suites.papers.recorder import IDEAL_TOLERANCE, PAPERS_FORM, Run, ideal_error, load_problem

EVALUATIONS, RUNS, PEER_RUNS = 50_000, 20, 2
SUB_SWARM = 20
PAPER_EVALUATIONS = {1: 1113, 2: 42, 3: 78, 4: 726, 5: 326, 6: 46, 7: 7679, 8: 12353, 13: 1050}


def measure() -> None:
    rows, peer_rows = [], []
    for number, paper in PAPER_EVALUATIONS.items():
        problem = f"rqpso-{number}"
        population = SUB_SWARM * len(load_problem(problem).objectives)
        ours = _success(problem, "rqpso", {}, RUNS)
        others = [
            _success(problem, "rqpso", PAPERS_FORM | {"population": population}, RUNS),
            _success(problem, "pymoo", {"population": 100}, PEER_RUNS),
            _success(problem, "random", {}, RUNS),
        ]
        errors = [f"{ours.mean_error:.6f}", f"{ours.error_deviation:.6f}"]
        rows.append([number, f"{ours.rate:.0%}", f"{ours.mean_evaluations:,.0f}", f"{paper:,}", *errors])
        peer_rows.append([number, *(_brief(each) for each in others)])
    write_table("rqpso", "paper", ["Problem", "SR", "AFE", "Paper's AFE", "AE", "SD"], rows)
    write_table(
        "rqpso", "peers", ["Problem", "Paper's form", f"NSGA-II, {PEER_RUNS} runs", "Random"], peer_rows
    )


def _success(problem: str, method: str, options: dict[str, OptionValue], seeds: int) -> indicators.Success:
    runs = outcomes(Run(problem, method, EVALUATIONS, options, stop_at_ideal=True), seeds)
    errors = [ideal_error(load_problem(problem), run.front) for run in runs]
    return indicators.success(errors, [run.evaluations for run in runs], IDEAL_TOLERANCE)


def _brief(success: indicators.Success) -> str:
    return f"{success.rate:.0%} ({success.mean_evaluations:,.0f})" if success.rate else "0%"
