"""Each file in `trials/` was written by `tipjar gateway trial --save`, and is played back."""

import json
from pathlib import Path

import pytest

from app.trials.transcript import FORMAT
from tests.conftest import ONLINE
from tests.support.replay import replay

FILES = sorted((Path(__file__).parent / "trials").glob("*.json"))


def read(file):
    return json.loads(file.read_bytes())


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_the_adapter_still_reads_it_the_same(file):
    saved = read(file)
    assert saved["format"] == FORMAT and saved["calls"]
    for call in saved["calls"]:
        assert replay(saved, call) == call["result"], call["call"]


def test_every_gateway_has_one_and_a_simulators_says_so_in_its_name():
    saved = {file.stem: read(file) for file in FILES}
    assert {each["gateway"] for each in saved.values()} >= set(ONLINE)
    for name, each in saved.items():
        rule = f"{name}: a simulator's file, and no other, has `simulator` in its name."
        assert ("simulator" in name) == (each["against"] == "simulator"), rule


def test_a_reply_that_reads_otherwise_fails_the_replay():
    saved = read(FILES[0].with_name("paystack-simulator.json"))
    lookup = [call for call in saved["calls"] if call["call"] == "lookup"][-1]
    lookup["exchanges"][0]["json"]["data"]["status"] = "abandoned"
    assert replay(saved, lookup) != lookup["result"]
