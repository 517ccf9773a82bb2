"""Circuits. A measurement fails where its event never comes, and a transient moves with its time steps.

The variables are decimal logarithms, so that every optimizer has the same scale.
"""

from benchmarks.suites.practice.solvers.running import last, output, problem

MODELS = """
.model n nmos level=1 vto=0.6 kp=120u gamma=0.4 lambda=0.04 tox=10n cgso=0.3n cgdo=0.3n cbd=5f
.model p pmos level=1 vto=-0.7 kp=40u gamma=0.5 lambda=0.05 tox=10n cgso=0.3n cgdo=0.3n cbd=5f
"""


PLAIN_MODELS = """
.model n nmos level=1 vto=0.6 kp=120u lambda=0.05 tox=10n
.model p pmos level=1 vto=-0.7 kp=40u lambda=0.05 tox=10n
"""
"""Without the body effect, and the capacitances of overlaps and junctions."""


def _measured(circuit: str, control: str, *names: str, coarse: bool = False) -> list[float]:
    models = PLAIN_MODELS if coarse else MODELS
    deck = f"circuit\n{circuit}{models}.control\nset num_threads=1\n{control}\nquit\n.endc\n.end\n"
    said = output(["ngspice", "-b", "deck"], {"deck": deck})
    return [last(rf"^{name}\s*=", said) for name in names]


def opamp(*logs: float, coarse: bool = False, load: float = 1) -> list[float]:
    """Least current of a two-stage amplifier with its gain, bandwidth and phase margin"""
    pair, mirror, tail, drive, sink, miller, nulling, bias = (f"{10**value:.5g}" for value in logs)
    circuit = f"""vdd vdd 0 3.3
    vin plus 0 dc 1.5 ac 1
    lfb out minus 1e6
    cfb minus 0 1
    ib vdd b {bias}u
    m8 b b 0 0 n w=5u l=1u
    m5 t b 0 0 n w={tail}u l=1u
    m1 x minus t 0 n w={pair}u l=1u
    m2 y plus t 0 n w={pair}u l=1u
    m3 x x vdd vdd p w={mirror}u l=1u
    m4 y x vdd vdd p w={mirror}u l=1u
    m6 out y vdd vdd p w={drive}u l=1u
    m7 out b 0 0 n w={sink}u l=1u
    cc y z {miller}p
    rz z out {nulling}k
    cl out 0 {5 * load:g}p"""
    control = f"""op
    let current = -1e6 * i(vdd)
    print current
    ac dec {3 if coarse else 10} 100 1g
    let angle = 180 + cph(v(out)) * 180 / pi
    meas ac gain max vdb(out)
    meas ac unity when vdb(out)=0
    meas ac margin find angle when vdb(out)=0"""
    return _measured(circuit, control, "current", "gain", "unity", "margin", coarse=coarse)


def ladder(*logs: float) -> list[float]:
    """Best rejection of a lossy low-pass ladder with a limit on its ripple"""
    parts = [
        f"l{k} n{k // 2} m{k} {10**value:.5g}u\nr{k} m{k} n{k // 2 + 1} 0.3"
        if k % 2
        else f"c{k} n{k // 2} 0 {10**value:.5g}n"
        for k, value in enumerate(logs)
    ]
    circuit = "\n".join(["vin in 0 ac 2", "rs in n0 50", *parts, "rl n3 0 50"])
    control = """ac lin 300 10k 3meg
    meas ac stop max vdb(n3) from=1.6meg to=3meg
    meas ac ripple pp vdb(n3) from=10k to=1meg"""
    return _measured(circuit, control, "stop", "ripple")


def buffer(*logs: float, coarse: bool = False, load: float = 1) -> list[float]:
    """Least delay of a chain of inverters, with limits on its charge and its slower edge"""
    widths, ratio = [1.0, *(10**value for value in logs[:5])], 10 ** logs[5]
    stages = [
        f"mn{k} s{k + 1} s{k} 0 0 n w={w:.4g}u l=0.5u\n"
        f"mp{k} s{k + 1} s{k} vdd vdd p w={ratio * w:.4g}u l=0.5u"
        for k, w in enumerate(widths)
    ]
    circuit = "\n".join(
        ["vdd vdd 0 3.3", "vin s0 0 pulse(0 3.3 0.2n 0.1n 0.1n 4n 10n)", *stages, f"cl s6 0 {10 * load:g}p"]
    )
    control = f"""tran {0.4 if coarse else 0.04}n 8n
    meas tran up trig v(s0) val=1.65 rise=1 targ v(s6) val=1.65 rise=1
    meas tran down trig v(s0) val=1.65 fall=1 targ v(s6) val=1.65 fall=1
    meas tran charge integ i(vdd)
    meas tran edge trig v(s6) val=0.33 rise=1 targ v(s6) val=2.97 rise=1"""
    up, down, charge, edge = _measured(circuit, control, "up", "down", "charge", "edge", coarse=coarse)
    return [1e9 * max(up, down), -1e12 * charge, 1e9 * edge]


PROBLEMS = [
    problem(
        opamp,
        "ngspice",
        {
            "pair": (0, 1.5, 2.3),
            "load": (0, 1.2, 2),
            "tail": (0, 1, 2),
            "drive": (0.5, 2.2, 2.7),
            "sink": (0, 1.7, 2.3),
            "miller": (-1, 0.3, 1),
            "nulling": (-1, 0, 1.5),
            "bias": (0, 1.5, 2),
        },
        "current",
        gain={"min": 75},
        unity={"min": 2e7},
        margin={"min": 60},
    ),
    problem(
        ladder,
        "ngspice",
        {f"part{k}": (0, 0.8, 1.5) if k % 2 else (-0.5, 0.3, 1.2) for k in range(7)},
        "stop",
        ripple={"max": 1},
    ),
    problem(
        buffer,
        "ngspice",
        {f"width{k}": (0, 0.9 if k < 4 else 1.3, 2.5) for k in range(5)} | {"ratio": (0, 0.5, 0.7)},
        "delay",
        charge={"max": 38},
        edge={"max": 2.5},
    ),
]
