"""How work on large files grows. Each command runs as a user would run it, in a process of its own."""

import random
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.suites.speed.measuring import VARIABLES, scratch, simulate

PROBLEM = (
    'name = "s"\nbudget = 1\nalgorithm = "random"\nobjectives = { f = "minimize" }\n[variables]\n'
    + "".join(f"{name} = {{ min = -5, max = 5 }}\n" for name in VARIABLES)
)
MEASURED = """
import atexit, resource, sys
from asktell.cli import main
usage = lambda: [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
atexit.register(lambda: print(sum(u.ru_utime + u.ru_stime for u in usage()), peak() / 1000, file=sys.stderr))
main()
"""


def _measured(folder: Path, *arguments: str) -> tuple[float, float]:
    """CPU seconds, with those of its local server, and the command's peak megabytes."""
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *arguments], cwd=folder, capture_output=True, check=True
    )
    seconds, megabytes = map(float, done.stderr.split()[-2:])
    return seconds, megabytes


def tables() -> None:
    """Import, export and report, at 10,000 and 100,000 trials."""
    commands = {"import": ["runs.csv"], "export": ["-o", "out.csv"], "report": ["-o", "report.html"]}
    for count in (10_000, 100_000):
        with scratch() as folder:
            chance = random.Random(1)
            designs = ({name: chance.uniform(-5, 5) for name in VARIABLES} for _ in range(count))
            rows = [[*VARIABLES, "f"], *([*x.values(), simulate(x)["f"]] for x in designs)]
            (folder / "runs.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
            (folder / "s.toml").write_text(PROBLEM)
            _measured(folder, "create", "s.toml")
            for command, arguments in commands.items():
                seconds, megabytes = _measured(folder, command, "s", *arguments)
                print(f"{count:7} trials: {command:6} {seconds:5.1f} CPU s  {megabytes:4.0f} MB")
            print(f"{count:7} trials: the report is {(folder / 'report.html').stat().st_size / 1e6:.1f} MB")


def log() -> None:
    """Finding a value in a log of 1 GB, where only its first line has it."""
    with scratch() as folder:
        lines = "".join(f"step {step:8}  residual = {1 / (step + 1):.6E}\n" for step in range(30_000))
        (folder / "piece").write_text(lines)
        script = f"echo f = 1.5D+03; for i in $(seq {10**9 // len(lines) + 1}); do cat {{dir}}/piece; done"
        simulator = f'[simulator]\ncommand = ["sh", "-c", "{script}"]\noutputs.f.pattern = \'^f = (\\S+)\'\n'
        (folder / "s.toml").write_text(PROBLEM + simulator)
        began = time.perf_counter()
        _, megabytes = _measured(folder, "check", "s.toml")
        size = (folder / "s.runs/check/stdout").stat().st_size / 1e9
        print(f"`check` read {size:.2f} GB in {time.perf_counter() - began:.0f} s and {megabytes:.0f} MB")
