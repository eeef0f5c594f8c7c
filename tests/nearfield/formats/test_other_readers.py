"""Our files, read by other people's programs. The slow tests need tests/readers.txt installed."""

import json

import numpy as np
import pytest

from nearfield.formats import write_patterns
from tests.nearfield.formats.making import ANTENNA, FREQUENCY, assert_same_field, field_of
from tests.support.programs import module

SWEEP = [ANTENNA.far_field(frequency, 10.0) for frequency in (1.9e9, 2e9)]


def as_gain(pattern):
    """The field scaled so that its square integrates to 4π."""
    field = field_of(pattern)
    return field * np.sqrt(4 * np.pi / pattern.integrate((np.abs(field) ** 2).sum(axis=0)))


@pytest.mark.slow
def test_graspfile_reads_cut(tmp_path):
    cuts = module("graspfile.cut").GraspCut()
    (path,) = write_patterns(SWEEP, tmp_path / "a.cut")
    with path.open() as file:
        cuts.read(file)
    for cut_set, pattern in zip(cuts.cut_sets, SWEEP, strict=True):
        assert [cut.constant for cut in cut_set.cuts] == pattern.phi_deg.tolist()
        assert cut_set.cuts[0].positions.tolist() == pattern.theta_deg.tolist()
        assert_same_field(np.array([cut.data for cut in cut_set.cuts]).T, as_gain(pattern))


@pytest.mark.slow
def test_pycra_reads_cut(tmp_path):
    found = module("pycra_tools.fields.cutfile").cut2dict(*write_patterns(SWEEP, tmp_path / "a.cut"))
    assert (found["icomp"], found["icut"], found["fix_coordinates"]) == (1, 1, SWEEP[0].phi_deg.tolist())
    for index, pattern in enumerate(SWEEP):
        assert_same_field(np.moveaxis(found["data"][..., index], -1, 0), as_gain(pattern))


@pytest.mark.slow
def test_pyuvdata_reads_ffe(tmp_path):
    beam = module("pyuvdata").UVBeam()
    (path,) = write_patterns(SWEEP, tmp_path / "a.ffe")
    # This reader cannot pass over the ## lines with which FEKO itself begins a file.
    path.write_text("".join(line for line in path.read_text().splitlines(True) if not line.startswith("##")))
    about = dict.fromkeys(
        ["telescope_name", "feed_name", "feed_version", "model_name", "model_version"], "test"
    )
    about |= {"history": "", "extra_keywords": {}}
    beam.read_feko_beam(
        str(path), beam_type="efield", feed_pol="x", feed_angle=0.0, mount_type="fixed", **about
    )
    assert beam.freq_array.tolist() == [1.9e9, 2e9]
    for index, pattern in enumerate(SWEEP):
        assert_same_field(beam.data_array[::-1, 0, index, :, :-1], as_gain(pattern))


@pytest.mark.slow
def test_pyaedt_reads_ffd(tmp_path):
    reader = module("ansys.aedt.core.visualization.advanced.farfield_visualization").FfdSolutionData
    write_patterns(SWEEP, tmp_path / "a.ffd")
    powers = {f"{kind}_power": {"1.9GHz": 1, "2GHz": 1} for kind in ("incident", "accepted", "radiated")}
    element = {"file_name": "a.ffd", "location": [0, 0, 0], **powers}
    sidecar = {"element_pattern": {"one": element}, "touchstone_file": "", "model_info": []}
    (tmp_path / "a.json").write_text(json.dumps(sidecar))
    solution = reader(str(tmp_path / "a.json"))
    assert solution.frequencies == [1.9e9, 2e9]
    for pattern in SWEEP:
        solution.frequency = pattern.frequency
        data = solution.farfield_data
        got = np.stack([data["rETheta"], data["rEPhi"]]).reshape(2, len(data["Theta"]), len(data["Phi"]))
        assert_same_field(got[..., :-1], field_of(pattern))


def test_python_antenna_pattern_reads_msi(tmp_path):
    reader = module("python_antenna_pattern.core").AntennaPattern()
    (path,) = write_patterns([ANTENNA.far_field(FREQUENCY, 3.0)], tmp_path / "a.msi", gain_dbi=7.25)
    reader.parse_data(str(path), parse_by="ant")
    assert (reader.frequency, reader.max_gain_db) == (2000, 7.25)

    words = path.read_text().partition("Horizontal 0 is")[2].split()
    front, cone, angles = float(words[1]), float(words[6]), np.arange(360)
    peak = np.linalg.norm(field_of(ANTENNA.far_field(FREQUENCY, 1.0)), axis=0).max()
    for name, direction in (("horizontal", (cone, front - angles)), ("vertical", (90 + angles, front))):
        loss = -20 * np.log10(np.linalg.norm(ANTENNA.radiate(FREQUENCY, *direction), axis=0) / peak)
        assert reader.pattern_dict[name] == pytest.approx(loss, abs=0.01)
