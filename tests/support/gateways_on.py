"""A site with fewer gateways than the sandbox has."""

from app.gateways.registry import GATEWAYS


def only_gateways(site, *names, **settings):
    others = tuple(f"{name.upper()}_" for name in GATEWAYS if name not in names)
    site.start(**dict.fromkeys(name for name in site.environ if name.startswith(others)) | settings)
