"""NOMAD 4: mesh adaptive direct search, with the progressive barrier for the constraints."""

import numpy as np
import PyNomad

from benchmarks.suites.hard.peers.cube import Cube
from benchmarks.suites.small_budget.peers.task import Task


def search(task: Task, seed: int) -> None:
    cube = Cube(task, seed)

    def simulate(point: PyNomad.PyNomadEvalPoint) -> int:
        """NOMAD swallows exceptions, so it is its own count of evaluations that ends the run."""
        if not cube.recorder.remaining:
            return 0
        values = cube.values([point.get_coord(index) for index in range(cube.size)])
        if np.isnan(values).any():
            return 0
        point.setBBO(" ".join(map(repr, values.tolist())).encode())
        return 1

    while cube.recorder.remaining:
        settings = [
            f"BB_OUTPUT_TYPE OBJ{' PB' * cube.constraints}",
            f"MAX_BB_EVAL {cube.recorder.remaining}",
            f"SEED {seed}",
            "DISPLAY_DEGREE 0",
        ]
        PyNomad.optimize(simulate, cube.start().tolist(), [0.0] * cube.size, [1.0] * cube.size, settings)
