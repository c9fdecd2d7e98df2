"""The SLURM set-up of docs/cluster.md, on a real SLURM whose jobs reach their time limit.

    python -m benchmarks.slurm_cluster

Needs root, iproute2, slurm-wlm, munge and dask-jobqueue. The banks are simulated.
"""

import os
import re
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Client

import ffiec_tobit
from benchmarks.hosts import Network, grid, main
from tests.runs.processes import wait_for

HOSTS = ["head", "node"]
CONFIGURATION = """
ClusterName=tobit
SlurmctldHost={name}({head})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=node NodeAddr={node} CPUs=2 RealMemory=16000
PartitionName=all Nodes=node Default=YES
"""


def start_servers(network: Network, folder: Path) -> dict[str, str]:
    addresses = {host: network.address(host) for host in HOSTS}
    name = os.uname().nodename.partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, name=name, **addresses))
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # v2 needs systemd
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "log-file": "log"}
    files |= {"seed-file": "seed"}
    munge = [f"--{flag}={folder}/munge.{suffix}" for flag, suffix in files.items()]
    environment = {"SLURM_CONF": str(folder / "slurm.conf")}

    def run(host: str, *command: str) -> str:
        return subprocess.check_output(
            network.on(host, *command), env=os.environ | environment, text=True
        )

    run("head", "munged", "--force", *munge)
    run("head", "slurmctld")
    run("node", "slurmd", "-N", "node")
    wait_for(lambda: "idle" in run("head", "sinfo"), 60)
    return environment


def run_client(folder: Path, _: Network, draws: int) -> None:
    began = time.monotonic()
    cluster = SLURMCluster(
        cores=1,
        processes=1,
        memory="4GB",
        walltime="00:01:00",
        log_directory=str(folder / "logs"),
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster) as client:
        cluster.adapt(minimum_jobs=2, maximum_jobs=2)
        with ffiec_tobit.live_view() as progress:
            ffiec_tobit.backtest(
                folder / "store",
                folder / "remote",
                scheduler=client,
                progress=progress,
                **grid(draws),
            )
        ended = Counter(re.findall(r"JobState=(\w+)", (folder / "jobs.log").read_text()))
    print(
        f"on SLURM: {time.monotonic() - began:.0f} s, and jobs that ended meanwhile: {dict(ended)}"
    )
    if not ended["TIMEOUT"]:
        sys.exit("No job reached its time limit. Raise --draws.")


if __name__ == "__main__":
    sys.exit(main(__spec__.name, __doc__, HOSTS, start_servers, run_client, draws=50_000))
