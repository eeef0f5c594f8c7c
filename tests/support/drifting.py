"""A range whose gain drifts by 1 dB and 20° while time runs from 0 to 1."""

from dataclasses import replace

import numpy as np

from nearfield.drift import Reference

NEPERS, RADIANS = np.log(10) / 20, np.radians(20)


def linear(time, segment):
    return np.exp((NEPERS + 1j * RADIANS) * time)


def wandering(seed):
    """Level and phase each follow three sines of 0.4 to 2.5 periods, scaled to the full swing."""
    random = np.random.default_rng(seed)
    periods, starts = random.uniform(0.4, 2.5, (2, 3, 1)), random.uniform(0, 2 * np.pi, (2, 3, 1))

    def course(time):
        return (np.sin(2 * np.pi * periods * time + starts) - np.sin(starts)).sum(axis=1)

    sizes = np.array([NEPERS, 1j * RADIANS]) / np.ptp(course(np.linspace(0, 1, 200)), axis=1)
    return lambda time, segment: np.exp(sizes @ course(time))


def schedule(samples, visits, readings, segments=1):
    """Time and segment of each sample, then of each reference reading. Each segment opens with a visit."""
    places = np.linspace(0, samples, visits).round() - 0.5
    slots = np.sort(np.concatenate([np.arange(samples), np.repeat(places, readings)]))
    time, is_sample = np.linspace(0, 1, len(slots)), slots % 1 == 0
    segment = np.searchsorted(places[np.arange(1, segments) * visits // segments], slots, side="right")
    return time[is_sample], segment[is_sample], time[~is_sample], segment[~is_sample]


def drifted(scan, gain, visits, readings, seed=0):
    """The arguments of `correct_drift` for a noisy `scan`, with its strongest sample as the reference."""
    sample_time, sample_segment, time, segment = schedule(len(scan.z), visits, readings)
    strongest = scan.values[:, [np.abs(scan.values[0]).argmax()]]
    scatter = (
        np.random.default_rng([seed, 1]).normal(size=(len(strongest), len(time), 2)) @ [1, 1j] / np.sqrt(2)
    )
    reference = Reference(time, strongest * gain(time, segment) + scan.noise[:, None] * scatter, segment)
    return (
        replace(scan, values=scan.values * gain(sample_time, sample_segment)),
        sample_time,
        sample_segment,
        reference,
    )
