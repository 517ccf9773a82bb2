"""Xue et al.'s Tables II and III: the populations and generations of Table I, 10 runs."""

import numpy as np

from asktell import indicators
from benchmarks.harness.tables import write_table
from benchmarks.suites.papers.cache import outcomes
from benchmarks.suites.papers.pictures import draw_fronts
from benchmarks.suites.papers.recorder import PAPERS_FORM, Run, load_problem
from benchmarks.suites.papers.scores import mean_hypervolume

RUNS, PEER_RUNS = 10, 2
EXPERIMENTS = {
    # Population, generations, and the paper's mean GD and SP.
    "schaffer2": (100, 100, 0.00049, 0.04023),
    "kursawe": (200, 300, 0.01352, 0.09455),
    "zdt1": (100, 100, 0.00050, 0.00571),
    "zdt3": (100, 200, 0.01189, 0.00445),
    "zdt6": (100, 500, 0.00341, 0.00776),
}


def measure() -> None:
    distances, spacings, volumes, drawn = [], [], [], {}
    for problem, (population, generations, paper_distance, paper_spacing) in EXPERIMENTS.items():
        evaluations = population * (2 * generations + 1)
        ours, papers_form = (
            outcomes(Run(problem, "sec-mopso", evaluations, form | {"population": population}), RUNS)
            for form in ({}, PAPERS_FORM)
        )
        peers = outcomes(Run(problem, "pymoo", evaluations, {"population": population}), PEER_RUNS)
        random = outcomes(Run(problem, "random", evaluations), RUNS)
        front, methods = load_problem(problem).front(), (ours, papers_form, peers)
        distance = [np.mean([indicators.gd_root_sum(run.kept, front) for run in runs]) for runs in methods]
        spacing = [np.mean([indicators.spacing(run.kept) for run in runs]) for runs in methods]
        distances.append([problem, *(f"{value:.6f}" for value in (paper_distance, *distance))])
        spacings.append([problem, *(f"{value:.5f}" for value in (paper_spacing, *spacing))])
        volume = [f"{mean_hypervolume(problem, runs):.4f}" for runs in (*methods, random)]
        volumes.append([problem, f"{evaluations:,}", *volume])
        drawn[problem] = (ours, peers)
    names = ["sec-mopso", "Paper's form", f"NSGA-II, {PEER_RUNS} runs"]
    write_table("sec-mopso", "gd", ["Problem", "Table II", *names], distances)
    write_table("sec-mopso", "sp", ["Problem", "Table III", *names], spacings)
    write_table("sec-mopso", "hypervolume", ["Problem", "Evaluations", *names, "Random"], volumes)
    draw_fronts("sec-mopso", drawn)
