"""A far field as cylindrical modes about the antenna's own centre."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, optimize

from nearfield.arrays import Complexes, Flags, Floats, Indices
from nearfield.constants import wavenumber
from nearfield.pattern import FarField
from nearfield.reflections.separation import highest_order
from nearfield.scan import Outline

_ROWS_TO_LOCATE = 12


@dataclass(frozen=True, eq=False)
class ModeSpectrum:
    """The power in each order n of exp(jnφ), over the valid angles, as shares of the whole."""

    orders: Indices  # rising
    kept: Floats
    removed: Floats
    highest_kept: int  # at the horizon; the limit falls with sin θ


class CentredModes:
    """The modes of both components, shape (2, T, P), with orders as an FFT leaves them."""

    def __init__(self, pattern: FarField, outline: Outline) -> None:
        self._pattern = pattern
        self._centre = complex(outline.offset_x, outline.offset_y)
        self._fields = np.stack([pattern.e_theta, pattern.e_phi])
        sines = np.sin(np.radians(pattern.theta_deg)).clip(0)
        self._across = wavenumber(pattern.frequency) * sines[:, None]
        self._towards = np.exp(1j * np.radians(pattern.phi_deg))
        count = len(pattern.phi_deg)
        self._orders = fft.ifftshift(np.arange(count) - count // 2)
        self._limit = highest_order(self._across * outline.radius)
        self._keep = np.abs(self._orders) <= self._limit
        self._modes = fft.fft(self._fields / self._delay(self._centre))

        low, high = pattern.valid_theta_deg
        outside = np.maximum(low - pattern.theta_deg, pattern.theta_deg - high)
        self._valid = outside <= max(outside.min(), 0)
        self._weights = np.where(self._valid, sines + 1e-9, 0.0)

    def filtered(self) -> FarField:
        """The kept modes, with the phase origin back where it was."""
        e_theta, e_phi = fft.ifft(self._modes * self._keep) * self._delay(self._centre)
        return replace(self._pattern, e_theta=e_theta, e_phi=e_phi)

    def spectrum(self) -> ModeSpectrum:
        power = (np.abs(self._modes) ** 2).sum(axis=0) * self._weights[:, None]
        kept, removed = ((power * part).sum(axis=0) / power.sum() for part in (self._keep, ~self._keep))
        highest = int(self._limit[self._valid].max())
        return ModeSpectrum(fft.fftshift(self._orders), fft.fftshift(kept), fft.fftshift(removed), highest)

    def largest_removed(self) -> float:
        """Relative to the filtered peak, within the valid angles."""
        return self._largest(~self._keep)

    def largest_nearby(self) -> float:
        """The same for the bands on either side of the kept one, each as wide as it.

        An echo's spectrum is broad, so what it leaves among the kept modes is about this large.
        """
        sides = (np.abs(self._orders - side * (2 * self._limit + 1)) <= self._limit for side in (-1, 1))
        return max(map(self._largest, sides))

    def locate(self) -> tuple[complex, complex, float]:
        """Find the antenna from the pattern alone.

        Gives the radiation centre, about which the spectrum is narrowest; the place where the filter would
        remove least; and that least power, as a share of what it removes at the stated place.
        """
        row_power = (np.abs(self._fields) ** 2).sum(axis=(0, 2)) * self._weights
        rows = np.unique(np.searchsorted(row_power.cumsum(), np.linspace(0.02, 0.98, _ROWS_TO_LOCATE) * row_power.sum()))
        fields = self._fields[:, rows] / self._delay(self._centre)[rows]
        slopes = fft.ifft(self._modes[:, rows] * self._orders)
        # A source at s from the origin has the local order k·sin θ·Im(s·exp(−jφ)).
        lever = fields * self._across[rows]
        columns = np.stack([-lever * self._towards.imag, lever * self._towards.real]).reshape(2, -1)
        normal, drive = (columns.conj() @ columns.T).real, (columns.conj() @ slopes.ravel()).real
        start = np.linalg.lstsq(normal, drive, rcond=None)[0]

        def removed(shift: Floats) -> float:
            moved = fields * np.exp(-1j * self._across[rows] * (complex(*shift) / self._towards).real)
            return math.log(np.sum(np.abs(fft.fft(moved)) ** 2 * ~self._keep[rows]) + 1e-300)

        simplex = start + np.array([[0, 0], [1, 0], [0, 1]]) / self._across.max()
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 0.02, "maxfev": 80}
        best = optimize.minimize(removed, start, method="Nelder-Mead", options=options)
        share = math.exp(best.fun - removed(np.zeros(2)))
        return self._centre + complex(*start), self._centre + complex(*best.x), share

    def _delay(self, place: complex) -> Complexes:
        return np.asarray(np.exp(1j * self._across * (place / self._towards).real))

    def _largest(self, chosen: Flags) -> float:
        def peak(part: Flags) -> float:
            return float(np.linalg.norm(fft.ifft((self._modes * part)[:, self._valid]), axis=0).max())

        return peak(chosen) / peak(self._keep)
