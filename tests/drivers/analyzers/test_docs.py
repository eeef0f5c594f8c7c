import re
import tomllib

from drivers.registry import ANALYZERS, load_driver
from drivers.sim.analyzers import EMULATORS
from tests.drivers.analyzers.bench import make_driver
from tests.support.programs import ROOT

PAGE = (ROOT / "docs/analyzers.md").read_text()


def test_every_driver_option_and_fault_has_a_row():
    for name, emulator in EMULATORS.items():
        for word in (name, *load_driver(ANALYZERS, name).Options.model_fields, *emulator.known_faults):
            assert f"\n| `{word}` |" in PAGE


def test_the_examples_are_accepted():
    tables = [tomllib.loads(text)["analyzer"] for text in re.findall(r"```toml\n(.*?)```", PAGE, re.S)]
    assert len(tables) == 4
    for table in tables:
        assert make_driver(table.pop("driver"), **table).options.address == table["address"]
