"""How long the command and the server take to start."""

import subprocess
import time
from statistics import median

from bench import load
from bench.donors import client_of
from bench.lab import Lab, Site
from bench.parts.rates import PAGE
from bench.processes import program
from bench.report import table


def measure(lab: Lab) -> None:
    timings = {
        "`tipjar --help`": [_help() for _ in range(lab.rounds)],
        "`tipjar serve` to the first creator's page": [_cold(lab.small) for _ in range(lab.rounds)],
    }
    rows = [(name, f"{median(each):.2f}", f"{max(each):.2f}") for name, each in timings.items()]
    table(("Start", "Median s", "Slowest s"), rows)


def _help() -> float:
    began = time.perf_counter()
    subprocess.run([program("tipjar"), "--help"], capture_output=True, check=True)
    return time.perf_counter() - began


def _cold(site: Site) -> float:
    began = time.perf_counter()
    with site.served(with_jobs=True) as server, client_of(server) as client:
        client.timed(next(load.pages()), PAGE)
        return time.perf_counter() - began
