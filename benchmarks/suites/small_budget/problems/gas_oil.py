"""Catalytic cracking of gas oil: fit three rate constants of two differential equations to measurements."""

import numpy as np

from asktell.problems._fronts import Array
from asktell.problems._problem import Outputs, Problem, minimize, real

# Time, gas oil, gasoline.
MEASUREMENTS = [
    (0.025, 0.8105, 0.2000), (0.050, 0.6208, 0.2886), (0.075, 0.5258, 0.3010), (0.100, 0.4345, 0.3215),
    (0.125, 0.3903, 0.3123), (0.150, 0.3342, 0.2716), (0.175, 0.3034, 0.2551), (0.200, 0.2735, 0.2258),
    (0.225, 0.2405, 0.1959), (0.250, 0.2283, 0.1789), (0.300, 0.2071, 0.1457), (0.350, 0.1669, 0.1198),
    (0.400, 0.1530, 0.0909), (0.450, 0.1339, 0.0719), (0.500, 0.1265, 0.0561), (0.550, 0.1200, 0.0460),
    (0.650, 0.0990, 0.0280), (0.750, 0.0870, 0.0190), (0.850, 0.0770, 0.0140), (0.950, 0.0690, 0.0100),
]  # fmt: skip
STEPS_BETWEEN_MEASUREMENTS = 8


def _misfit(x: Array) -> Outputs:
    cracking, overcracking, coking = x

    def rates(state: Array) -> Array:
        oil, gasoline = state
        return np.stack([-(cracking + coking) * oil**2, cracking * oil**2 - overcracking * gasoline])

    state = np.stack([np.ones_like(cracking), np.zeros_like(cracking)])
    misfit, now = np.zeros_like(cracking), 0.0
    for time, *measured in MEASUREMENTS:
        step = (time - now) / STEPS_BETWEEN_MEASUREMENTS
        for _ in range(STEPS_BETWEEN_MEASUREMENTS):
            # The classical Runge-Kutta method. Fixed steps keep the response smooth.
            start = rates(state)
            middle = rates(state + step / 2 * start)
            corrected = rates(state + step / 2 * middle)
            end = rates(state + step * corrected)
            state = state + step / 6 * (start + 2 * middle + 2 * corrected + end)
        misfit += ((state.T - measured) ** 2).sum(axis=1)
        now = time
    return [misfit], []


# The source has no upper bounds; 20 is the usual choice.
GAS_OIL = Problem(
    "gas-oil",
    "Dolan, Moré and Munson 2004, Benchmarking optimization software with COPS 3.0",
    {"cracking": real(0, 20), "overcracking": real(0, 20), "coking": real(0, 20)},
    minimize("misfit"),
    {},
    _misfit,
    optimum=5.2366e-3,
    optimum_design=(11.8467, 8.3445, 1.0014),
)
