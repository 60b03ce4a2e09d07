"""Running a site: backups, and the checks before going live."""
