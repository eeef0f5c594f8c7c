"""Run with -s to see each error."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.sim.scene import SCENES
from nearfield import (
    FarField,
    GainReference,
    InputError,
    NearField,
    Outline,
    analyse,
    load_probe,
    write_patterns,
)
from nearfield.sampling import Request, plan_points
from tests.nearfield.results.scans import small_scan
from tests.support import nec_antennas
from tests.support.dipoles import LIGHT, on_cylinder, positions, sphere, with_noise
from tests.support.nec import WireAntenna, rod

BAND = np.array([3.1e9, 3.3e9])


def db(power):
    return 10 * np.log10(power)


def both_polarisations(frequency, radius, reach, outline):
    phi, z = positions(plan_points(Request(frequency, radius, -reach, reach, outline)))
    return np.tile(phi, 2), np.tile(z, 2), np.arange(2 * len(z)) >= len(z)


def simulated(scene, frequencies=BAND):
    outline = Outline(scene.aut_radius, scene.aut_height)
    phi, z, horizontal = both_polarisations(frequencies[-1], scene.radius, 0.6, outline)
    values = scene.s21(frequencies, phi, z, 90 * horizontal)
    return with_noise(NearField(frequencies, scene.radius, phi, z, horizontal, values, outline), -60)


def gains(scan, reference, **options):
    summary = analyse(scan, step_deg=3, gain=reference, **options).summary()
    assert not any("efficiency" in warning for warning in summary["warnings"])
    return [result["gain"] for result in summary["results"]]


def assert_close(gain, realised_dbi, unmatched_dbi, efficiency, limit_db):
    errors = (
        gain["realised_gain_dbi"] - realised_dbi,
        gain["gain_dbi"] - unmatched_dbi,
        db(gain["radiation_efficiency"] / efficiency),
        db(gain["total_efficiency"] / efficiency) - realised_dbi + unmatched_dbi,
    )
    print(f"{gain['method']}: gain {errors[0]:+.3f} dB, radiation efficiency {errors[2]:+.3f} dB")
    assert np.abs(errors).max() < limit_db


def assert_true_of(scene, found, frequencies=BAND):
    for gain, hertz in zip(found, frequencies, strict=True):
        assert_close(gain, scene.realised_gain_dbi(hertz), scene.gain_dbi(hertz), scene.efficiency, 0.1)


def test_gain_from_s21_on_the_simulator_with_touchstone_files(tmp_path):
    scene, listed = SCENES["default"], np.linspace(3e9, 3.6e9, 17)
    # The phase turns by a third of a circle or more between points, so a complex mean would be too small.
    rows = (
        f"{f / 1e9} 0 0 {s.real} {s.imag} 0 0 0 0\n"
        for f, s in zip(listed, scene.through(listed), strict=True)
    )
    (tmp_path / "through.s2p").write_text("# GHz S RI R 50\n" + "".join(rows))
    rows = (f"{f} {scene.reflection} {n * 120 % 360}\n" for n, f in enumerate(listed))
    (tmp_path / "antenna.s1p").write_text("# Hz S MA R 50\n" + "".join(rows))
    reference = GainReference(
        probe_gain_dbi=db(1.5), through_db=tmp_path / "through.s2p", s11_db=str(tmp_path / "antenna.s1p")
    )
    found = gains(simulated(scene), reference)
    assert_true_of(scene, found)
    assert found[0]["vswr"] == pytest.approx(1.5)
    aperture = 10 ** (scene.realised_gain_dbi(BAND[0]) / 10) * (LIGHT / BAND[0]) ** 2 / (4 * np.pi)
    assert found[0]["realised_aperture_m2"] == pytest.approx(aperture, rel=0.02)


def test_gain_from_s21_on_the_simulator_with_a_directive_probe(tmp_path):
    scene, hertz = SCENES["directive-probe"], BAND[1]
    theta, phi = sphere(5)
    pattern = scene.probe_pattern(hertz, theta[:, None], phi)
    write_patterns([FarField(hertz, theta, phi, 7j * pattern[0], 7j * pattern[1])], tmp_path / "probe.csv")
    reference = GainReference(
        probe_gain_dbi=scene.probe_gain_dbi(hertz),
        through_db=-scene.cable_loss_db,
        s11_db=db(scene.reflection**2),
    )
    found = gains(simulated(scene, BAND[1:]), reference, probe=load_probe(str(tmp_path / "probe.csv")))
    assert_true_of(scene, found, BAND[1:])


def test_gain_by_comparison_on_the_simulator(tmp_path):
    scene, standard = SCENES["default"], SCENES["standard-gain"]
    analyse(simulated(standard), step_deg=3).save(tmp_path, report=False)
    table = {hertz: standard.realised_gain_dbi(hertz) for hertz in BAND}
    reference = GainReference(standard=tmp_path, standard_gain_dbi=table, s11_db=db(scene.reflection**2))
    assert_true_of(scene, gains(simulated(scene), reference))


def nec_truth(antenna):
    """Realised gain and gain in dBi, S11 in dB, and radiation efficiency, on a 50 Ω line."""
    solved = antenna.solve(step_deg=5)
    reflected = abs((solved.impedances[0] - 50) / (solved.impedances[0] + 50)) ** 2
    return solved.gain_dbi.max() + db(1 - reflected), solved.gain_dbi.max(), db(reflected), solved.efficiency


def nec_scan(antenna, radius=0.7):
    """S21 between 50 Ω ports, with a real dipole as the probe in every solution."""
    wires = tuple(replace(wire, load_ohms=wire.load_ohms + 50 * bool(wire.volts)) for wire in antenna.wires)
    phi, z, horizontal = both_polarisations(antenna.frequency, radius, 1.6, antenna.outline)
    values = []
    for place, along_phi in zip(on_cylinder(radius, phi, z), horizontal, strict=True):
        probe = dipole(place, np.cross([0, 0, 1], place) if along_phi else (0, 0, 1), load_ohms=50)
        values.append(2 * 50 * replace(antenna, wires=(*wires, probe)).solve().currents[-1])
    return NearField(
        np.array([antenna.frequency]), radius, phi, z, horizontal, np.array([values]), antenna.outline
    )


def dipole(place, direction, **options):
    return rod(np.array(place, float), direction, 0.06, 2e-4, **options)


@pytest.mark.slow
def test_both_ways_on_a_lossy_nec_antenna():
    lossy, probe = nec_antennas.lossy(), load_probe("dipole")
    standard = WireAntenna((dipole((0, 0, 0), (0, 0, 1), volts=1),), lossy.frequency, Outline(0.005, 0.06))
    realised, unmatched, s11_db, efficiency = nec_truth(lossy)
    assert efficiency < 0.8
    scan, dipole_gain = nec_scan(lossy), nec_truth(standard)[0]

    standard_summary = analyse(nec_scan(standard), probe=probe, step_deg=3).summary()
    for reference in (
        GainReference(probe_gain_dbi=dipole_gain, through_db=0, s11_db=s11_db),
        GainReference(standard=standard_summary, standard_gain_dbi=dipole_gain, s11_db=s11_db),
    ):
        assert_close(gains(scan, reference, probe=probe)[0], realised, unmatched, efficiency, 0.2)


def test_s11_alone_gives_the_mismatch_and_no_gain():
    [gain] = gains(small_scan(), GainReference(s11_db=db(0.25)))
    assert (gain["mismatch_loss_db"], gain["vswr"]) == pytest.approx((-db(0.75), 3), rel=1e-5)
    assert gain["realised_gain_dbi"] is gain["radiation_efficiency"] is None


@pytest.mark.parametrize(("excess_db", "words"), [(3, "passive antenna cannot"), (-30, "only 0.10%")])
def test_an_unlikely_efficiency_and_a_doubtful_standard_are_warned_of(analysis, excess_db, words):
    standard = analysis.summary() | {"probe": "WR284", "warnings": ["noisy"]}
    stated = standard["results"][0]["directivity_dbi"] + excess_db
    found = analyse(small_scan(), step_deg=5, gain=GainReference(standard=standard, standard_gain_dbi=stated))
    for expected in (words, "another probe (WR284)", "warnings of its own"):
        assert sum(expected in warning for warning in found.warnings) == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "needs a standard"),
        ({"standard": "horn"}, "--standard-gain"),
        ({"probe_gain_dbi": 6}, "--through"),
        ({"probe_gain_dbi": 6, "standard_gain_dbi": 9}, "one pair"),
        ({"s11_db": 14}, "minus sign"),
        ({"s11_db": 0}, "minus sign"),
        ({"probe_gain_dbi": 3000, "through_db": 0}, "comes to 3000 dB"),
        ({"standard": "nowhere", "standard_gain_dbi": 9}, "no such file"),
        ({"standard": {"results": [{}]}, "standard_gain_dbi": 9}, "not the summary of a result"),
    ],
)
def test_an_unusable_reference_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        analyse(small_scan(), gain=GainReference(**given))


def test_a_standard_must_have_been_scanned_at_the_same_frequency(analysis):
    with pytest.raises(InputError, match=r"no result at 3\.01 GHz"):
        analyse(small_scan(3.01e9), gain=GainReference(standard=analysis.summary(), standard_gain_dbi=9))


def test_readings_cannot_be_both_volts_per_metre_and_s21():
    with pytest.raises(InputError, match="not both"):
        analyse(small_scan(), calibrated=True, gain=GainReference(probe_gain_dbi=2, through_db=0))
