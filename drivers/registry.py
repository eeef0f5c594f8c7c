"""Find a driver class by its name in range.toml, among ours and those that other packages add."""

from importlib.metadata import EntryPoint, entry_points
from typing import Any

ANALYZERS = "cylscan.analyzers"
POSITIONERS = "cylscan.positioners"

_BUILT_IN = {
    ANALYZERS: {
        "hp8753e": "drivers.analyzers.hp8753e:HP8753E",
        "keysight-pna": "drivers.analyzers.scpi:KeysightPna",
        "keysight-ena": "drivers.analyzers.scpi:KeysightEna",
        "rs-znb": "drivers.analyzers.scpi:RohdeSchwarzZnb",
        "copper-mountain": "drivers.analyzers.scpi:CopperMountain",
        "librevna": "drivers.analyzers.librevna:LibreVna",
        "nanovna-h": "drivers.analyzers.nanovna_h:NanoVnaH",
        "nanovna-v2": "drivers.analyzers.nanovna_v2:NanoVnaV2",
    },
    POSITIONERS: {
        "grbl": "drivers.motion.grbl:Grbl",
        "grblhal": "drivers.motion.grbl:GrblHal",
        "fluidnc": "drivers.motion.grbl:FluidNc",
        "rotctld": "drivers.motion.rotctld:Rotctld",
    },
}


def driver_names(group: str) -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN[group], *sorted(entry_points(group=group).names)]))


def load_driver(group: str, name: str) -> Any:
    """Import the class, which has a nested `Options` model. Raises LookupError with advice."""
    if name in _BUILT_IN[group]:
        return EntryPoint(name, _BUILT_IN[group][name], group).load()
    for entry in entry_points(group=group, name=name):
        try:
            return entry.load()
        except Exception as error:
            raise LookupError(f"driver {name!r} ({entry.value}) failed to load: {error}") from error
    raise LookupError(f"there is no driver {name!r}; choose from {', '.join(driver_names(group))}")
