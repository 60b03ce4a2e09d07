"""The systemd units and the Caddyfile that `tipjar init` writes for a live site."""

import getpass
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from app.core.paths import DEPLOY
from app.operations.service_files import UNITS, Installation, service_files
from tests.support.new_site import LIVE, PIX, filed
from tests.support.site import cli

INIT = ("init", "--solo", "ana", "--email", "a@example.com", "--currency", "BRL")
ODD = """Ana's "doações" 100% $HOME \\"""


def setting(unit, name):
    return re.search(f"^{name}=(.*)", unit, re.MULTILINE)[1].replace("%%", "%")


def command(unit, name):
    return shlex.split(setting(unit, name).replace("$$", "$"))


def verify(folder):
    """systemd only warns of a line that it ignores, so its silence is checked too."""
    units = [Path(folder, name) for name in UNITS]
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert (done.returncode, re.findall(".*tipjar.*", done.stderr)) == (0, [])


@pytest.mark.parametrize("name", ["plain", ODD])
def test_the_units_name_this_site_and_the_backups_command_works(
    database, tmp_path, monkeypatch, name
):
    (folder := tmp_path / name).mkdir()
    monkeypatch.chdir(folder)
    said = cli(database | LIVE | PIX, *INIT).stdout
    site, backup = (Path("service", unit).read_text() for unit in UNITS[:2])
    for unit in (site, backup):
        assert setting(unit, "User") == getpass.getuser()
        assert Path(setting(unit, "WorkingDirectory")) == folder
        assert shlex.split(setting(unit, "ReadWritePaths")) == [str(folder / "instance")]
        assert not re.search("/(etc|opt|var/lib|var/backups)/tipjar|StateDirectory", unit)
    assert "Run the production" in subprocess.check_output(
        [*command(site, "ExecStart"), "--help"], text=True
    )
    for step in ("ExecStart", "ExecStartPost"):
        subprocess.run(command(backup, step), check=True)
    assert len(list(Path("instance/backups").glob("2*Z.backup"))) == 1
    assert filed()["TIPJAR_TRUSTED_PROXIES"] == "1"
    installed = {Path(shlex.split(line)[-2]) for line in re.findall("sudo install .*", said)}
    assert installed == {folder / "service" / sample.name for sample in DEPLOY.iterdir()}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_takes_the_units_even_with_an_odd_path_to_the_program(tmp_path):
    for name in ("plain", "two words 5%", ODD):
        (folder := tmp_path / name).mkdir()
        (program := folder / "tipjar").symlink_to("/bin/echo")
        site = Installation(
            "https://example.com", "sample", [str(program)], folder, folder, [folder]
        )
        for file, text in service_files(site).items():
            Path(file).write_text(text)
        verify(tmp_path)
        start = command(Path(UNITS[0]).read_text(), "ExecStart")
        assert subprocess.check_output(start, text=True) == "serve\n"


def test_caddy_takes_the_file_and_serves_the_sites_host():
    address = {"TIPJAR_BASE_URL": "https://doação.example.org:8443", "TIPJAR_TRUSTED_PROXIES": "2"}
    assert cli(LIVE | address, *INIT).exit_code == 0
    adapted = json.loads(subprocess.check_output(["caddy", "adapt"], cwd="service"))
    (server,) = adapted["apps"]["http"]["servers"].values()
    assert server["listen"] == [":8443"]
    assert server["routes"][0]["match"] == [{"host": ["xn--doao-ioax.example.org"]}]
    assert filed()["TIPJAR_TRUSTED_PROXIES"] == "2"


def test_an_edited_file_is_left_alone():
    Path("service").mkdir()
    Path("service/Caddyfile").write_text("mine")
    result = cli(LIVE, *INIT)
    assert Path("service/Caddyfile").read_text() == "mine" and "left as it is" in result.stderr
    assert "tips.example.com {" in Path("service/Caddyfile.new").read_text()
    assert "service/Caddyfile.new /etc/caddy/Caddyfile" in result.stdout
