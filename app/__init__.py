"""Tipjar: a self-hosted donation platform. docs/architecture.md maps the packages."""
