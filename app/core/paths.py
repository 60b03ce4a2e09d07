"""Where the files that are not code are: in the wheel's package, or beside it."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent

TEMPLATES = _ROOT / "templates"
STATIC = _ROOT / "static"
MIGRATIONS = _ROOT / "migrations"
DEPLOY = _ROOT / "deploy"
TRANSLATIONS = _ROOT / "translations"
FONTS = Path(__file__).with_name("fonts")
