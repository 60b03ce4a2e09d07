"""Asks each gateway whether our keys work."""

import enum
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from app.core.environment import variables
from app.core.errors import UserError
from app.gateways.capabilities import ManualGateway
from app.gateways.errors import GatewayError, GatewayRejected
from app.gateways.interface import AnyGateway
from app.gateways.proof import KeyCheck
from app.gateways.registry import GATEWAYS
from app.gateways.scrubbing import masked

UNTESTED = "The keys were not tested. Try again, then check this server's network and the base URL."


class KeyStatus(enum.StrEnum):
    OK = "ok"
    REFUSED = "refused"
    UNREACHABLE = "unreachable"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class KeyResult:
    name: str
    status: KeyStatus
    detail: str
    webhook_url: str | None

    @property
    def failed(self) -> bool:
        return self.status in (KeyStatus.REFUSED, KeyStatus.UNREACHABLE)


def settings_needed(name: str) -> list[str]:
    model = GATEWAYS[name].settings_model
    named = variables(model, name).items()
    return [variable for field, variable in named if model.model_fields[field].is_required()]


def require_set_up(gateways: Mapping[str, AnyGateway], name: str) -> AnyGateway:
    if name not in gateways:
        raise UserError(
            "%(gateway)s is not set up. It needs %(settings)s.",
            gateway=GATEWAYS[name].title,
            settings=", ".join(settings_needed(name)),
        )
    return gateways[name]


def webhook_url(gateway: AnyGateway) -> str | None:
    is_manual = isinstance(gateway, ManualGateway)
    return None if is_manual else gateway.site.url(f"/webhooks/{gateway.name}")


def check_all(gateways: Collection[AnyGateway]) -> list[KeyResult]:
    """Side by side, so that those that hang take one timeout between them."""
    with ThreadPoolExecutor(len(GATEWAYS)) as threads:
        return list(threads.map(check, gateways))


def check(gateway: AnyGateway) -> KeyResult:
    try:
        status, detail = _judge(gateway, gateway.check_keys())
    except GatewayRejected as refusal:
        status, detail = KeyStatus.REFUSED, masked(gateway, refusal)
    except GatewayError as error:
        status, detail = KeyStatus.UNREACHABLE, f"{masked(gateway, error)} {UNTESTED}"
    return KeyResult(gateway.name, status, detail, webhook_url(gateway))


def _judge(gateway: AnyGateway, found: KeyCheck) -> tuple[KeyStatus, str]:
    note = masked(gateway, found.note)
    if not found.accepted:
        return KeyStatus.UNKNOWN, note
    mode = "live" if found.live else "test"
    if found.live not in (None, gateway.site.live):
        return KeyStatus.REFUSED, f"These are {mode} keys, but TIPJAR_MODE is {gateway.site.mode}."
    said = [
        "The keys work, against a simulator." if gateway.is_simulated else "The keys work.",
        f"Account: {found.account or 'not told'}.",
        f"Mode: {'not told' if found.live is None else mode}.",
    ]
    return KeyStatus.OK, " ".join([*said, note]).strip()
