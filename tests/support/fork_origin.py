"""All that is done in the process from which `forks.py` forks."""

from app.cli import COMMANDS, main

for name in COMMANDS:
    main.get_command(None, name)
