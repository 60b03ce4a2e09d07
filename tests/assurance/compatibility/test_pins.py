import re
from importlib.metadata import metadata
from pathlib import Path

from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[3]


def test_every_pinned_package_installs_on_the_oldest_python_that_tipjar_accepts():
    oldest = metadata("tipjar")["Requires-Python"].removeprefix(">=")
    pins = "".join(file.read_text("utf-8") for file in ROOT.glob("requirements*.txt"))
    names = re.findall(r"^(\S+)==", pins, re.MULTILINE)
    needs = {name: metadata(name).get("Requires-Python", "") for name in names}
    assert "Flask" in needs
    assert {name: need for name, need in needs.items() if oldest not in SpecifierSet(need)} == {}
