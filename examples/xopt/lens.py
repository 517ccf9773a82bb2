"""Xopt drives asktell: two lenses focus a beam on a screen, and it must pass the second one's aperture."""

import math

from xopt import VOCS, Evaluator, Xopt

from asktell.integrations.gest import AskTellGenerator


def beam(inputs):
    """Follows two rays through thin lenses and drifts. Strengths are in 1/m, and sizes in mm."""
    rays, sizes = [(2.0, 0.0), (0.0, 0.5)], []
    for strength in (inputs["first"], inputs["second"]):
        rays = [(x + inputs["drift"] * (slope - strength * x), slope - strength * x) for x, slope in rays]
        sizes.append(math.hypot(*(x for x, _ in rays)))
    return {"in_aperture": sizes[0], "on_screen": sizes[1]}


VOCS_OF_BEAM = VOCS(
    variables={"first": [-2, 2], "second": [0, 4]},
    constants={"drift": 1.0},
    objectives={"on_screen": "MINIMIZE"},
    constraints={"in_aperture": ["LESS_THAN", 3.0]},
)

if __name__ == "__main__":
    generator = AskTellGenerator(VOCS_OF_BEAM, budget=40, seed=1, db="lens.db")
    xopt = Xopt(generator=generator, evaluator=Evaluator(function=beam))
    while not generator.session.status().finished:
        xopt.step()
    print(generator.session.best()[0])
