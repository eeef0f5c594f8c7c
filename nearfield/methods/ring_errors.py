"""The error estimate of the modal method and the sampling expansion."""

import math

import numpy as np

from nearfield.arrays import Complexes, Indices
from nearfield.methods.estimate import Errors, magnitude, row_power, sphere_weights
from nearfield.methods.expansion import central_wave, interpolation
from nearfield.methods.extent import spare_order_noise
from nearfield.methods.grid_rules import height_step, ring_bandwidth
from nearfield.methods.problem import rows_within
from nearfield.methods.ring_transform import RingTransform
from nearfield.methods.spectrum import highest_order, orders_of, squared, with_orders

# The largest of some hundreds of independent complex Gaussian errors, over their rms.
_CREST = 3.0
_ROWS_LOOKED_AT = 24


class RingErrors:
    def __init__(
        self, transform: RingTransform, expand: bool, spectrum: Complexes, valid: tuple[float, float]
    ) -> None:
        self._transform, self._expand, self._spectrum = transform, expand, spectrum
        self._problem, self._outline = transform.problem, transform.outline
        self._valid = np.flatnonzero(rows_within(transform.theta, valid))
        self._some = self._valid[np.linspace(0, len(self._valid) - 1, _ROWS_LOOKED_AT).astype(int)]
        self._level = magnitude(spectrum).max(axis=1)
        self._peak = max(float(self._level.max()), 1e-300)
        spare = spare_order_noise(transform.harmonics, highest_order(self._problem.k * self._outline.reach))
        self.noise = max(spare or 0.0, self._problem.noise or 0.0)
        self.check_miss = self._check_miss()

    def errors(self) -> Errors:
        noise, gaps = self._random_errors()
        truncation = self._truncation_at(self._some)
        misfit = math.hypot(gaps, self._folded_in_height(), self._folded_in_azimuth(), self.check_miss)
        step, limit = height_step(self._problem, "modal", self._outline)
        if not self._expand and (step > 1.02 * limit or self._uneven()):
            apart = (self._spectrum - self._transform.far_field(expand=True))[:, self._valid]
            misfit = math.hypot(misfit, 1.2 * magnitude(apart).max() / self._peak)
        strongest = int(self._level.argmax())
        near_peak = self._truncation_at(np.array([strongest]))
        power, beyond = self._power_error()
        return Errors(noise, truncation, misfit, math.hypot(noise / 2, near_peak, misfit, beyond), power)

    def _uneven(self) -> bool:
        steps = [np.diff(rings.z) for rings in self._transform.harmonics.values()]
        return any(np.ptp(step) > 0.02 * step.max() for step in steps)

    def _random_errors(self) -> tuple[float, float]:
        """From the noise, and from gaps in the rings."""
        transform = self._transform
        variances = np.zeros((2, len(self._some)))
        for pol, rings in transform.harmonics.items():
            gain = squared(transform.inverse[:, pol, self._some]).sum(axis=0)
            along = squared(transform.kernel(pol, self._expand)[self._some])
            variances[0] += (gain * (along @ with_orders(rings.noise_gain, transform.highest))).sum(axis=1)
            if not rings.even.all():
                # The same gap in every ring adds up coherently.
                unknown = np.sqrt(along) @ np.sqrt(with_orders(rings.unknown, transform.highest))
                variances[1] += (gain * unknown**2).sum(axis=1) / 4
        noise, gaps = _CREST * np.sqrt(variances.max(axis=1)) / self._peak
        return self.noise * noise, gaps

    def _truncation_at(self, rows: Indices) -> float:
        """The missing tails of the z integral, each from its end point by stationary phase."""
        transform, problem, outline = self._transform, self._problem, self._outline
        inverse = transform.inverse[:, :, rows]
        total = np.zeros(1)
        for sign, ends in ((1, [-1, -2]), (-1, [0, 1])):
            rise = sign * ((problem.layout.z_high if sign > 0 else problem.layout.z_low) - outline.centre_z)
            distance = math.hypot(problem.radius, rise)
            # The tail's rays are taken to come from halfway between the antenna's centre and its near end.
            ray = math.sin(math.atan2(rise - outline.height / 4, problem.radius + outline.reach / 2))
            detuning = problem.k * np.maximum(ray - sign * np.cos(transform.theta[rows]), 0)
            curvature = problem.k * problem.radius**2 / distance**3
            length = 1 / np.sqrt(detuning**2 + 2 * curvature / math.pi)
            parts = [inverse[:, pol] * transform.values(pol)[ends, None, None] for pol in transform.harmonics]
            edge = magnitude(sum(parts[1:], parts[0])) * np.array([1, 0.7])[:, None, None]
            total = total + edge.max(axis=0) * length[:, None] / (2 * math.pi)
        return 1.2 * float(total.max()) / self._peak

    def _folded_in_height(self) -> float:
        """What alternates from ring to ring, once the central wave is out, shows what folds over."""
        if height_step(self._problem, "modal", self._outline)[0] < 0.51 * self._problem.wavelength:
            return 0.0
        edge, most = 0.0, 0.0
        for pol, rings in self._transform.harmonics.items():
            smooth = (
                self._transform.values(pol) / central_wave(self._problem, rings.z, self._outline)[:, None]
            )
            count = len(rings.z)
            tapered = smooth * np.hanning(count + 2)[1:-1, None]
            level = magnitude(np.fft.fft(tapered, 2 * count, axis=0)[None]).max(axis=1)
            edge, most = math.hypot(edge, level[count]), max(most, level.max())
        step, limit = height_step(self._problem, "expansion", self._outline)
        if step > 1.1 * limit:
            # A beam may have folded right over, where nothing shows it.
            return max(edge / max(most, 1e-300), min(1.0, step / limit - 1))
        return edge / max(most, 1e-300) * min(1.0, 0.3 + step / limit / 2)

    def _folded_in_azimuth(self) -> float:
        """The last order that a ring resolves shows how much lies beyond it."""
        folded, whole = 0.0, 0.0
        for rings in self._transform.harmonics.values():
            needed = ring_bandwidth(self._problem, rings.z, self._outline)
            short = np.flatnonzero(rings.resolved < needed + 3 * np.cbrt(needed) + 1)
            last = np.abs(orders_of(rings.values)) == rings.resolved[short, None]
            beyond = np.clip(needed + np.cbrt(needed) - rings.resolved, 0.1, None)[short]
            folded += float(np.sum(squared(rings.values[short]) * last * beyond[:, None]))
            whole += float(squared(rings.values).sum())
        spread = math.sqrt(row_power(self._spectrum).max()) / self._peak
        return _CREST * spread * math.sqrt(folded / max(whole, 1e-300))

    def _check_miss(self) -> float:
        """How far the samples off the rings are from what the rings predict, beyond the noise."""
        layout = self._problem.layout
        misses = [np.zeros(0)]
        for pol, rings in self._transform.harmonics.items():
            strays = layout.strays[layout.pol[layout.strays] == pol]
            # The outermost steps are interpolated from one side only.
            strays = strays[(layout.z[strays] > rings.z[1]) & (layout.z[strays] < rings.z[-2])][:200]
            if len(strays):
                values = self._transform.values(pol)
                between = interpolation(self._problem, rings.z, layout.z[strays], self._outline) @ values
                predicted = (between * np.exp(1j * np.outer(layout.phi[strays], orders_of(values)))).sum(
                    axis=1
                )
                misses.append(squared(predicted - self._problem.values[strays]))
        miss = np.concatenate(misses)
        return 1.5 * math.sqrt(max(miss.mean() - 4 * self.noise**2, 0)) if len(miss) else 0.0

    def _power_error(self) -> tuple[float, float]:
        """The power that may be missing, and how far a peak beyond the valid angles may exceed this one."""
        theta = self._transform.theta
        power = row_power(self._spectrum)
        total = max(float(power @ sphere_weights(theta)), 1e-300)
        band = max(len(self._valid) // 6, 1)
        missing, beyond = 0.0, 0.0
        for rows, pole in ((self._valid[:band], 1), (self._valid[-band:], -1)):
            cap = (1 - float(np.max(pole * np.cos(theta[rows])))) / 2
            missing += cap * float(power[rows].mean())
            outer = self._level[: rows[-1] + 1] if pole > 0 else self._level[rows[0] :]
            beyond = max(beyond, _rising(outer.max() / self._peak))
        return missing / total, beyond


def _rising(edge_level: float) -> float:
    """A pattern still near its peak at the edge of the valid angles may go on rising beyond it."""
    return float(np.interp(edge_level, [0.7, 1.0], [0.0, 0.4]))
