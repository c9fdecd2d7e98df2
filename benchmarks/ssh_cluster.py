"""The SSH set-up of docs/cluster.md, on real sshd hosts with TLS, of which one loses its link.

    python -m benchmarks.ssh_cluster

Needs root, iproute2, openssh-server and asyncssh. The banks are simulated.
"""

import subprocess
import sys
import time
from pathlib import Path

import dask.config
from distributed import Client, SSHCluster

import ffiec_tobit
from benchmarks.hosts import Network, grid, main
from tests.runs.certificates import tls_config
from tests.runs.processes import wait_for

HOSTS = ["client", "head", "node1", "node2"]


def start_servers(network: Network, folder: Path) -> dict[str, str]:
    for key in ("host", "user"):
        subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", folder / key], check=True)
    (folder / "known_hosts").write_text(f"10.77.0.* {(folder / 'host.pub').read_text()}")
    Path("/run/sshd").mkdir(exist_ok=True)
    for host in HOSTS[1:]:
        options = {
            "ListenAddress": network.address(host),
            "HostKey": folder / "host",
            "AuthorizedKeysFile": folder / "user.pub",
            "PidFile": folder / f"{host}.pid",
            "PasswordAuthentication": "no",
            "StrictModes": "no",
        }
        flags = [f"-o{name}={value}" for name, value in options.items()]
        subprocess.run(network.on(host, "/usr/sbin/sshd", "-f", "/dev/null", *flags), check=True)
        wait_for(options["PidFile"].exists)
    return {}


def run_client(folder: Path, network: Network, draws: int) -> None:
    moments = {"began": time.monotonic()}

    def cut_a_link(progress) -> None:
        if progress.done >= progress.total / 4 > 0 and "cut" not in moments:
            network.cut("node2")
            moments["cut"] = time.monotonic()
        if "cut" in moments and progress.workers < 2:
            moments.setdefault("noticed", time.monotonic())

    dask.config.set(dask.config.merge(dask.config.config, tls_config(folder)))
    keys = {"client_keys": [folder / "user"], "known_hosts": str(folder / "known_hosts")}
    cluster = SSHCluster(
        list(map(network.address, HOSTS[1:])),
        connect_options=keys | {"keepalive_interval": 10},
        scheduler_options={"dashboard_address": "127.0.0.1:0"},
        worker_options={"n_workers": 1, "nthreads": 1, "memory_limit": None},
    )
    with cluster, Client(cluster) as client:
        print("scheduler:", cluster.scheduler_address, flush=True)
        ffiec_tobit.backtest(
            folder / "store",
            folder / "remote",
            scheduler=client,
            progress=cut_a_link,
            **grid(draws),
        )
        moments["finished"] = time.monotonic()
    moments["closed"] = time.monotonic()
    print({name: round(moment - moments["began"]) for name, moment in moments.items()})


if __name__ == "__main__":
    sys.exit(main(__spec__.name, __doc__, HOSTS, start_servers, run_client, draws=9000))
