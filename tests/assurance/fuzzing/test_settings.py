import codecs
import string
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from app.core.environment import read_environment, variables
from app.core.errors import SetupError
from app.core.settings import Settings, load_settings
from app.core.vault import Vault
from app.gateways.registry import GATEWAYS, configured_gateways
from app.sandbox.gateways import SIMULATORS
from app.sandbox.state import State
from tests.assurance.fuzzing.damage import spliced, texts

ENV_FILE = b"# A sample\nexport SAMPLE_A=one\r\nSAMPLE_B='two words' # why\nSAMPLE_C=\"a\\nb\"\n"
GOOD = {
    "SECRET_KEY": "a sample key",
    "TIPJAR_BASE_URL": "https://tips.example.org",
    **{
        name: value
        for kind in SIMULATORS
        for name, value in kind(State(), "http://127.0.0.1:1").settings().items()
    },
}
MODELS = {"tipjar": Settings} | {name: kind.settings_model for name, kind in GATEWAYS.items()}
NAMES = [name for prefix, model in MODELS.items() for name in variables(model, prefix).values()]
# No process is given a NUL, and a byte that is not UTF-8 arrives as this surrogate.
VALUES = texts.map(lambda text: text.encode(errors="replace").decode().replace("\0", "\udcff"))


def start(changes):
    """As far as can be done with no database and no call."""
    environ = {name: value for name, value in (GOOD | changes).items() if value}
    settings = load_settings(environ)
    configured_gateways(environ, settings)
    Vault(settings.resolve_secret_keys())


@given(
    st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE]),
    spliced(ENV_FILE, st.binary(max_size=2) | st.text("'\"\\=#$\n ", max_size=2).map(str.encode)),
)
def test_any_env_file(mark, content):
    Path(".env").write_bytes(mark + content)
    with suppress(SetupError):
        assert all(value and "\0" not in value for value in read_environment().values())


@given(st.text(sorted(set(string.printable) - set("'\\" + string.whitespace)), min_size=1))
def test_a_secret_in_single_quotes_reads_back(secret):
    Path(".env").write_text(f"SAMPLE_SECRET='{secret}'\n")
    assert read_environment()["SAMPLE_SECRET"] == secret


@pytest.mark.parametrize("names", [NAMES, ["TIPJAR_BASE_URL", "SECRET_KEY"]], ids=["any", "main"])
@given(data=st.data())
def test_any_value_of_any_setting(names, data):
    name = data.draw(st.sampled_from(names))
    with suppress(SetupError):
        start({name: data.draw(VALUES | spliced(GOOD.get(name, ""), VALUES))})


@given(st.binary())
@example(b" \n")
def test_any_file_that_holds_a_secret(content):
    Path("secret").write_bytes(content)
    with suppress(SetupError):
        start({"SECRET_KEY": None, "SECRET_KEY_FILE": "secret"})


@pytest.mark.parametrize(
    "changes",
    [
        {"TIPJAR_BASE_URL": "https://a..b"},
        {"TIPJAR_BASE_URL": f"https://{'a' * 64}.example"},
        {"SECRET_KEY": "caf\udce9"},
        {"TIPJAR_METRICS_TOKEN_FILE": "~nobody-here/token"},
    ],
)
def test_settings_that_once_gave_a_traceback(changes):
    start({})
    with pytest.raises(SetupError, match=next(iter(changes))):
        start(changes)
