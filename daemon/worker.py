"""The daemon's child process: `python -m daemon.worker TASK ARGUMENTS`, with JSON in and out."""

import json
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from daemon.config.scan import ScanConfig
from daemon.errors import Refused
from daemon.host import utc_now
from daemon.locations import StateFolder
from daemon.messages import FrequencyResult
from daemon.planning.plan import sampling_request
from daemon.records import probe_for, read_scan, write_result
from nearfield.arrays import amplitude_db
from nearfield.errors import InputError
from nearfield.parameters.fields import field_at
from nearfield.pattern import FarField
from nearfield.reflections.gating import time_gate
from nearfield.scan import NearField
from nearfield.selfcheck import check_scan

_PREVIEW_ANGLES = 181
_PREVIEW_FLOOR_DB = -80.0


def transform(state: str, scan_id: int) -> dict[str, Any]:
    stored = read_scan(StateFolder(Path(state)), scan_id)
    analysis, summary = write_result(stored, stored.state.results(scan_id))
    results = [{key: result[key] for key in FrequencyResult.__annotations__} for result in summary["results"]]
    return {
        "scan_id": scan_id,
        "scan_name": stored.config.name,
        "results": results,
        "cuts": _cuts(analysis.patterns[0], results[0]["peak_theta_deg"], results[0]["peak_phi_deg"]),
        "warnings": summary["warnings"],
        "time": utc_now(),
    }


def check(state: str, scan_id: int) -> dict[str, Any]:
    stored = read_scan(StateFolder(Path(state)), scan_id)
    echo_path = stored.config.transform.gate_echo_path
    scan = time_gate(stored.near_field, echo_path=echo_path) if echo_path else stored.near_field
    verdict = check_scan(
        scan, stored.is_check, accuracy_db=stored.config.sampling.accuracy, probe=stored.probe
    )
    return {"passed": bool(verdict.passed), "caveat": bool(verdict.caveat), "text": verdict.text}


def probe(specs: list[str], frequencies: list[float]) -> None:
    loaded = probe_for(specs, frequencies)
    for frequency in frequencies:
        loaded.waves(frequency)


def gate(settings: dict[str, Any]) -> None:
    """Try the gate on made-up readings at the scan's two extreme rings."""
    scan = ScanConfig.restore(settings)
    request, count = sampling_request(scan), len(scan.frequencies)
    places = (
        np.zeros(3),
        np.array([request.z_low, request.outline.centre_z, request.z_high]),
        np.zeros(3, bool),
    )
    trial = NearField(
        np.array(scan.frequencies), scan.radius, *places, np.ones((count, 3), complex), request.outline
    )
    time_gate(trial, echo_path=scan.transform.gate_echo_path or 0.0)


def _cuts(pattern: FarField, theta_deg: float, phi_deg: float) -> list[dict[str, Any]]:
    def level_db(theta: Any, phi: Any) -> Any:
        return amplitude_db(np.hypot(*np.abs(field_at(pattern, *np.broadcast_arrays(theta, phi)))))

    around, down = np.linspace(-180, 180, _PREVIEW_ANGLES), np.linspace(0, 180, _PREVIEW_ANGLES)
    planes = {
        "azimuth": (around, level_db(theta_deg, around % 360)),
        "elevation": (down, level_db(down, phi_deg % 360)),
    }
    peak = level_db(theta_deg, phi_deg % 360)
    return [
        {
            "frequency_hz": float(pattern.frequency),
            "plane": plane,
            "angle_deg": angles.tolist(),
            "level_db": np.clip(levels - peak, _PREVIEW_FLOOR_DB, 0).round(2).tolist(),
        }
        for plane, (angles, levels) in planes.items()
    ]


def _leave_with_the_daemon() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    tasks: dict[str, Callable[..., Any]] = {
        "transform": transform,
        "check": check,
        "probe": probe,
        "gate": gate,
    }
    threading.Thread(target=_leave_with_the_daemon, daemon=True).start()
    try:
        print(json.dumps(tasks[sys.argv[1]](**json.loads(sys.argv[2]))))
    except (InputError, Refused, OSError) as error:
        sys.exit(" ".join(str(error).split()))


if __name__ == "__main__":
    main()
