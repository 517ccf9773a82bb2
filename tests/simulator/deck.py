"""A small study with a deck, a script, copied and linked files, and patterns."""

from tests.support import need_program

SOLVER = """read load t < deck.inp
awk -v t="$t" -v load="$load" -v gain="$GAIN" \\
    'BEGIN { print "mass", t; print "mid", gain * load / t / 2; print "root", gain * load / t }'
"""
PROBLEM = """budget = 6
algorithm = "random"
seed = 1
[variables]
t = { min = 1, max = 4, step = 0.01 }
[parameters]
gain = 1
[objectives]
mass = "minimize"
[constraints]
stress = { max = 100 }
[simulator]
command = "sh solve.sh"
templates = { "deck.inp" = "deck.tpl" }
files = ["data"]
links = ["mesh.bin"]
env = { GAIN = "{gain}", HOME_OF = "{dir}/tables" }
[simulator.outputs]
mass = { pattern = 'mass (\\S+)' }
stress = { pattern = 'root (\\S+)' }
"""


def write_study(tmp_path):
    need_program("sh"), need_program("awk")
    folder = tmp_path / "study"
    (folder / "data").mkdir(parents=True)
    files = {
        "p.toml": PROBLEM,
        "solve.sh": SOLVER,
        "deck.tpl": "100 {{t}}\n",
        "data/steel": "1",
        "mesh.bin": "1",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
