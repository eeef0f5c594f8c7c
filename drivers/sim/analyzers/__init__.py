"""Emulated analysers, one for each driver of ours."""

from pathlib import Path

from drivers.sim.analyzers.emulator import Emulator
from drivers.sim.analyzers.hp8753e import Hp8753e
from drivers.sim.analyzers.librevna import LibreVna
from drivers.sim.analyzers.nanovna_h import NanoVnaH
from drivers.sim.analyzers.nanovna_v2 import NanoVnaV2
from drivers.sim.analyzers.scpi_models import CopperMountain, Ena, Pna, Znb
from drivers.sim.bench import Clock, Signal

__all__ = ["EMULATORS", "Emulator", "start_analyzer"]

EMULATORS: dict[str, type[Emulator]] = {
    kind.driver: kind for kind in (Hp8753e, Pna, Ena, Znb, CopperMountain, LibreVna, NanoVnaH, NanoVnaV2)
}


def start_analyzer(name: str, signal: Signal, clock: Clock, folder: Path) -> Emulator:
    """Start the emulator for the driver called `name`. A serial port is made in `folder`."""
    if name not in EMULATORS:
        raise LookupError(f"there is no emulated analyser {name!r}; choose from {', '.join(EMULATORS)}")
    return EMULATORS[name](signal, clock, Path(folder))
