"""What the daemon itself costs, each figure beside its yardstick: `python -m benchmarks.daemon_cost`."""

import argparse
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from daemon.messages import Kind, SampleMessage
from tests.support.broker import Mosquitto
from tests.support.fakes import SCAN, World, desk
from tests.support.lab import Lab
from tests.support.programs import eventually

BATCH = 2000


def grid_scan(measurements: int) -> str:
    """A scan of at least this size, in rings of 720."""
    rings = max(3, -(-measurements // 1440))
    return f'{SCAN}sampling = {{ scheme = "classical", z_step = "{1 / (rings - 1):.9f}m", phi_step = 0.5 }}\n'


class BareCommits:
    """The yardstick: one row to a transaction through sqlite3, as durable as the daemon's."""

    def __init__(self, path: Path) -> None:
        self._connection = sqlite3.connect(path, check_same_thread=False)
        self._connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE samples (phi, z, re, im)"
        )

    def seconds_each(self, count: int) -> float:
        began = time.perf_counter()
        for n in range(count):
            self._connection.execute("INSERT INTO samples VALUES (?, ?, ?, ?)", (n * 0.5, 0.1, 0.2, 0.3))
            self._connection.commit()
        return (time.perf_counter() - began) / count

    def close(self) -> None:
        self._connection.close()


class Stopwatch:
    """Times the scan in batches and the yardstick between them, so that both meet the same disk."""

    def __init__(self, bare: BareCommits) -> None:
        self._bare, self._count, self._began = bare, 0, 0.0
        self.batches: list[tuple[float, float]] = []

    def notify(self, kind: Kind, message: Mapping[str, Any]) -> None:
        if kind != "sample":
            return
        if self._count % BATCH == 0:
            if self._count:
                self.batches.append(
                    ((time.perf_counter() - self._began) / BATCH, self._bare.seconds_each(BATCH // 4))
                )
            self._began = time.perf_counter()
        self._count += 1

    def recall(self, scan_id: int, samples: Iterable[SampleMessage]) -> None:
        pass


def cost_per_point(folder: Path, samples: int) -> None:
    world = World()
    world.read = lambda sweep: [0.01 + 0.02j]  # type: ignore[method-assign]
    world.moves = type("Forgetful", (), {"append": lambda *_: None})()
    with (
        closing(BareCommits(folder / "bare.db")) as bare,
        desk(folder, world, axes={name: {"settle": "0s"} for name in world.counted}) as daemon,
    ):
        stopwatch = Stopwatch(bare)
        daemon.board.remove(daemon.heard)
        daemon.board.add(stopwatch)
        # One scan is limited in size, so a million samples are several scans in one database.
        while len(stopwatch.batches) * BATCH < samples:
            scan_id = daemon.operator.start(grid_scan(min(samples + 2 * BATCH, 260_000)))
            progress = daemon.board.latest
            while (
                progress["progress"]["scan_id"] != scan_id
                or progress["progress"]["done"] < progress["progress"]["total"] - 500
            ):
                time.sleep(0.1)
            daemon.operator.stop()
    edge = max(1, len(stopwatch.batches) // 10)
    for label, batches in (("first", stopwatch.batches[:edge]), ("last", stopwatch.batches[-edge:])):
        point, commit = (median(column) for column in zip(*batches, strict=True))
        ratio = median(ours / theirs for ours, theirs in batches)
        print(
            f"{label} tenth of {len(stopwatch.batches) * BATCH:,} samples: {point * 1e6:.0f} µs a point, "
            f"{commit * 1e6:.0f} µs a bare commit, ratio {ratio:.2f}"
        )


def megabytes(process: psutil.Process) -> float:
    return float(process.memory_info().rss) / 1e6


def footprint(folder: Path, points: int) -> None:
    with (
        Mosquitto(folder / "broker") as broker,
        Lab(folder / "lab", speed=100_000, broker=broker.port) as lab,
    ):
        process = psutil.Process(lab.daemon.pid)
        time.sleep(2)
        before = sum(process.cpu_times()[:2])
        time.sleep(20)
        print(
            f"idle: {(sum(process.cpu_times()[:2]) - before) / 20:.2%} of a core, {megabytes(process):.1f} MB"
        )
        status_time(lab)

        lab.start(grid_scan(points + 2000))
        sizes = []
        for done in (points // 20, points // 2, points):
            eventually(lambda done=done: lab.status()["done"] >= done, timeout=3600, interval=0.2)  # type: ignore[misc]
            sizes.append(f"{megabytes(process):.1f} MB at {done:,}")
        lab.call("stop")
        peak = next(
            line for line in Path(f"/proc/{process.pid}/status").read_text().splitlines() if "VmHWM" in line
        )
        print(f"scanning: {', '.join(sizes)} points; peak {int(peak.split()[1]) * 1024 / 1e6:.1f} MB")


def status_time(lab: Lab) -> None:
    commands = (
        [str(Path(sys.executable).with_name("scanctl")), "--config", str(lab.config), "status"],
        [sys.executable, "-c", "import typer"],
    )
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(30):
        for command, taken in zip(commands, times, strict=True):
            began = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            taken.append(time.perf_counter() - began)
    status, typer = map(median, times)
    print(
        f"scanctl status: {status * 1e3:.0f} ms; import typer: {typer * 1e3:.0f} ms; ratio"
        f" {status / typer:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000, help="for the cost of a point")
    parser.add_argument("--points", type=int, default=100_000, help="for the real daemon's memory")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        if options.samples:
            cost_per_point(Path(folder), options.samples)
        if options.points:
            footprint(Path(folder), options.points)


if __name__ == "__main__":
    main()
