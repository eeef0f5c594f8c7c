"""Measure a few stored samples again, to see whether they still stand."""

from collections.abc import Sequence

from daemon.scanning.anchor import spot_of
from daemon.scanning.meter import Measured, Meter
from store.log import ScanLog

_NOISE_SIGMAS = 6.0
_ALWAYS_REPEATED = 3  # any one sample may lie where a shift changes little
_STRONGER = 1.5
_FAINTEST = 0.01  # of the strongest sample; an error in anything weaker does not matter


def still_stand(
    meter: Meter, log: ScanLog, samples: Sequence[Measured], drift: complex, tolerance: float
) -> bool:
    """Look for a fault that spoilt `samples` from the first up to some unknown one.

    After the first few it repeats each that is clearly stronger than any before it, so one about as
    strong as the strongest spoilt sample is among them. Each may have seen any part of `drift`.
    """
    if not samples:
        return True
    peaks = [max(map(abs, values)) for values in zip(*(sample.values for sample in samples), strict=True)]
    clearest = max(range(len(peaks)), key=lambda n: peaks[n] / (meter.noise[n] or 1))
    factors, level = [drift ** (n / 32) for n in range(33)], _FAINTEST * peaks[clearest]
    for n, (reading, values) in enumerate(samples):
        then = values[clearest]
        if n >= _ALWAYS_REPEATED and abs(then) < _STRONGER * level:
            continue
        level = max(level, abs(then))
        now = meter.read(spot_of(reading), reading.point)
        log.add_extras(("spot", now.reading))
        miss = min(abs(now.values[clearest] - factor * then) for factor in factors)
        if miss > _NOISE_SIGMAS * meter.noise[clearest] + tolerance * max(abs(then), peaks[clearest] / 10):
            return False
    return True
