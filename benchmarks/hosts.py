"""Hosts in network namespaces of our own, which reach each other and nothing else. Needs root."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import ffiec_tobit
from ffiec_tobit.synthetic.agency_files import write_agency_files

RESULTS = ("forecasts", "scores", "parameters", "traces", "units")


def ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


class Network:
    """Each host has one link to a switch. Pass the same `name` to find it from another process."""

    def __init__(self, name: str, hosts: list[str]) -> None:
        self.name, self.hosts = name, hosts

    def address(self, host: str) -> str:
        return f"10.77.0.{self.hosts.index(host) + 1}"

    def on(self, host: str, *command: object) -> list[str]:
        return ["ip", "netns", "exec", f"{self.name}-{host}", *map(str, command)]

    def cut(self, host: str) -> None:
        """Take a host's link down without warning. Its processes keep running."""
        ip("-n", f"{self.name}-switch", "link", "set", host, "down")

    @contextmanager
    def built(self):
        switch = f"{self.name}-switch"
        with ExitStack() as stack:
            for space in (switch, *(f"{self.name}-{host}" for host in self.hosts)):
                ip("netns", "add", space)
                stack.callback(_remove, space)
            ip("-n", switch, "link", "add", "name", "switch", "up", "type", "bridge")
            for host in self.hosts:
                space = f"{self.name}-{host}"
                peer = ["peer", "eth0", "netns", space]
                ip("-n", switch, "link", "add", host, "type", "veth", *peer)
                ip("-n", switch, "link", "set", host, "master", "switch", "up")
                ip("-n", space, "address", "add", f"{self.address(host)}/24", "dev", "eth0")
                ip("-n", space, "link", "set", "eth0", "up")
                ip("-n", space, "link", "set", "lo", "up")
                # Dask finds its own address by asking which one has a route to the internet.
                ip("-n", space, "route", "add", "default", "dev", "eth0")
            yield self


def _remove(space: str) -> None:
    """Delete one of this script's namespaces, and end the processes that it started there."""
    for pid in subprocess.check_output(["ip", "netns", "pids", space]).split():
        subprocess.run(["kill", "-9", pid], check=False, stderr=subprocess.DEVNULL)
    ip("netns", "delete", space)


def grid(draws: int) -> dict:
    return {"categories": "RRE,CC,CON", "models": "tobit,hurdle,cycle", "draws": draws}


def main(module: str, about: str, hosts: list[str], start_servers, run_client, draws: int) -> int:
    """Run a cluster benchmark. The script starts itself again on the first host, as the client."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--draws", type=int, default=draws)
    parser.add_argument("--client", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if not given.client:
        return compare_with_local(module, hosts, start_servers, given.draws)
    run_client(Path(given.client[0]), Network(given.client[1], hosts), given.draws)
    return 0


def compare_with_local(module: str, hosts: list[str], start_servers, draws: int) -> int:
    """Make a run here, and again by `python -m MODULE --client` on the first host."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_agency_files(folder / "files")
        ffiec_tobit.ingest(folder / "files", folder / "store")
        began = time.monotonic()
        local = ffiec_tobit.backtest(folder / "store", folder / "local", **grid(draws))
        print(f"locally: {local.fits.height} fits in {time.monotonic() - began:.0f} s", flush=True)
        with Network(f"tobit{os.getpid()}", hosts).built() as network:
            environment = os.environ | start_servers(network, folder)
            flags = ["--draws", draws, "--client", folder, network.name]
            client = [sys.executable, "-m", module, *flags]
            subprocess.run(network.on(hosts[0], *client), check=True, env=environment)
        remote = ffiec_tobit.Run(folder / "remote")
        print("fits by worker:", dict(remote.fits.group_by("worker").len().sort("worker").rows()))
        same = {name: remote.table(name).equals(local.table(name)) for name in RESULTS}
        print("the same bits:", same)
        return 0 if all(same.values()) else 1
