from app.core.settings import Settings
from app.gateways.registry import configured_gateways


def adapter(sandbox, name, **changes):
    """The real adapter, pointed at its simulator, with no site around it."""
    return configured_gateways(sandbox.settings() | changes, Settings())[name]
