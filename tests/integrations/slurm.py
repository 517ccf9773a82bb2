"""A real SLURM cluster of one node on loopback, run by this user from a temporary folder."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.servers import unused_port
from tests.support import eventually, need_program

CPUS = 4
CONFIGURATION = """
ClusterName=tests
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=10
MessageTimeout=5
ReturnToService=2
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs={cpus} RealMemory=64000
PartitionName=normal Nodes=node Default=YES PriorityTier=1 PreemptMode=CANCEL
PartitionName=requeuing Nodes=node PriorityTier=1 PreemptMode=REQUEUE
PartitionName=urgent Nodes=node PriorityTier=2 PreemptMode=OFF
"""


class Slurm:
    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="asktell-slurm-"))  # Short enough for a socket's path.
        self.folder.chmod(0o755)
        self.env = {"SLURM_CONF": str(self.folder / "slurm.conf")}
        self._daemons = {}

    def __enter__(self):
        if socket.gethostbyname(socket.gethostname()).split(".")[0] != "127":
            raise RuntimeError("SLURM listens on the address of this host's name, which must be loopback")
        with contextlib.ExitStack() as stack:
            stack.callback(self._shut_down)
            self._start_munge()
            with unused_port() as first, unused_port() as second:
                ports = [holder.getsockname()[1] for holder in (first, second)]
            host, user = socket.gethostname().partition(".")[0], getpass.getuser()
            Path(self.env["SLURM_CONF"]).write_text(
                CONFIGURATION.format(host=host, ports=ports, user=user, folder=self.folder, cpus=CPUS)
            )
            self.start_controller()
            self._start("slurmd", "-D", "-N", "node")
            eventually(lambda: self("sinfo", "-h", "-o", "%t", "-p", "normal") == "idle")
            stack.pop_all()
        return self

    def __exit__(self, *_):
        try:
            self.clear()
        finally:
            self._shut_down()

    def __call__(self, program, *arguments, cwd=None):
        """What one of SLURM's commands prints."""
        command = [need_program(program), *map(str, arguments)]
        env = {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")} | self.env
        done = subprocess.run(command, cwd=cwd or self.folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def queue(self):
        """The state of each job that has not ended, by its id."""
        return dict(line.split() for line in self("squeue", "-h", "-r", "-o", "%i %T").splitlines())

    def clear(self):
        self("scancel", "--user", getpass.getuser())
        eventually(lambda: not self.queue())

    def start_controller(self):
        self._start("slurmctld", "-D")

    def stop_controller(self):
        self._stop("slurmctld")

    def _start_munge(self):
        (self.folder / "munge.key").touch(0o600)
        (self.folder / "munge.key").write_bytes(os.urandom(128))
        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        self._start("munged", "-F", *(f"--{key}={self.folder}/munge.{end}" for key, end in files.items()))
        eventually((self.folder / "munge.socket").exists)

    def _start(self, daemon, *arguments):
        program = shutil.which(daemon, path="/usr/sbin") or need_program(daemon)
        with (self.folder / f"{daemon}.log").open("a") as log:
            self._daemons[daemon] = subprocess.Popen(
                [program, *arguments], env=os.environ | self.env, stdout=log, stderr=log
            )

    def _stop(self, daemon):
        process = self._daemons.pop(daemon)
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def _shut_down(self):
        for daemon in reversed(list(self._daemons)):
            self._stop(daemon)
        shutil.rmtree(self.folder, ignore_errors=True)
