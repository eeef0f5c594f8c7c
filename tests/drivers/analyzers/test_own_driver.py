"""examples/own-driver, found through its entry point, and the page that shows it."""

import re
import tomllib

import pytest

from drivers.errors import PassingFault, SettingRefused
from drivers.registry import ANALYZERS, driver_names
from tests.drivers.analyzers.bench import NEVER, make_driver, sweep_of
from tests.support.conversation import REOPEN, conversation
from tests.support.programs import ROOT

EXAMPLE = ROOT / "examples/own-driver"
PAGE = (ROOT / "docs/own-driver.md").read_text()
HELLO = (b"ID\n", b"LABRX 1.4\n")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Leave what pip would: the module on the path, and metadata made from its pyproject.toml."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    metadata = tmp_path / "lab_receiver-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1.0\n")
    with (metadata / "entry_points.txt").open("w") as file:
        for group, entries in project["entry-points"].items():
            print(f"[{group}]", *map(" = ".join, entries.items()), sep="\n", file=file)
    (tmp_path / "lab_receiver.py").write_text((EXAMPLE / "lab_receiver.py").read_text())
    monkeypatch.syspath_prepend(tmp_path)


def test_it_is_discovered_and_measures(installed, tmp_path):
    assert "lab-receiver" in driver_names(ANALYZERS)
    [table] = [tomllib.loads(text) for text in re.findall(r"```toml\n(\[analyzer\].*?)```", PAGE, re.S)]
    script = [
        HELLO,
        (b"TUNE 4000000000\n", b"3000000000\n"),
        (b"TUNE 2400000000\n", b"2400000000\n"),
        (b"RF ON\n", b"ON\n"),
        (b"READ 2400000000 4\n", b"2400000000 0.5 -0.25\n"),
        (b"READ 2400000000 4\n", b"2400000000 nan 0\n"),
        (b"READ 2400000000 4\n", b"RF IS OFF\n"),
        REOPEN,
        HELLO,
        (b"RF OFF\n", b"OFF\n"),
    ]
    with conversation(script, serial=tmp_path / "port") as peer:
        options = table["analyzer"] | {"address": peer.address, "timeout_s": 20}
        driver = make_driver(options.pop("driver"), **options)
        assert driver.connect(NEVER).details == {"firmware": "1.4"}
        with pytest.raises(SettingRefused, match="choose 1 to 3 GHz"):
            driver.configure(sweep_of([4e9]), NEVER)
        assert driver.configure(sweep_of([2.4e9], averages=4), NEVER).frequencies == (2.4e9,)
        assert driver.measure(NEVER) == [0.5 - 0.25j]
        for complaint in ("nan", "RF IS OFF"):
            with pytest.raises(PassingFault, match=complaint):
                driver.measure(NEVER)
        assert driver.rf_off()
        driver.close()


@pytest.mark.parametrize(("name", "language"), [("lab_receiver.py", "python"), ("pyproject.toml", "toml")])
def test_the_page_shows_the_files_as_they_are(name, language):
    assert f"```{language}\n{(EXAMPLE / name).read_text()}```" in PAGE
