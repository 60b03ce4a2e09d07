"""Where each demo keeps its data, and how other commands find one that is running."""

import fcntl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from app.core.environment import Environ, read_environment
from app.core.errors import SetupError
from app.core.settings import load_settings

# The demo has it locked while it runs, so one that a killed demo left behind counts for nothing.
SETTINGS_FILE = "demo.env"


def demo_folder(environ: Environ, *, solo: bool) -> Path:
    data_dir = load_settings(environ).data_dir
    return data_dir / "solo" if solo else data_dir


@contextmanager
def occupying(folder: Path) -> Iterator[Callable[[Environ], None]]:
    """The block gets a function that shares the demo's settings with other commands."""
    path = folder / SETTINGS_FILE
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = path.open("a", encoding="utf-8")
    except OSError as error:
        raise SetupError(f"TIPJAR_DATA_DIR: cannot use {folder} ({error.strerror}).") from None

    def share(settings: Environ) -> None:
        print(*(f"{name}={value}" for name, value in settings.items()), sep="\n", file=file)
        file.flush()

    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError("This demo is already running. Stop it first.") from None
        file.truncate(0)
        try:
            yield share
        finally:
            path.unlink(missing_ok=True)


def with_running_demo(environ: Environ) -> Environ:
    """With its data and its simulated gateways. If both are running, it is the platform."""
    for solo in (False, True):
        folder = demo_folder(environ, solo=solo)
        if _is_locked(folder / SETTINGS_FILE):
            shared = read_environment(folder / SETTINGS_FILE)
            return {**shared, **environ, "TIPJAR_DATA_DIR": str(folder)}
    return environ


def _is_locked(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
