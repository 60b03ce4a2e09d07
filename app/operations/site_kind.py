"""Turns a platform into a site of one creator, or back, when its policy says so."""

from typing import Any

from sqlalchemy.orm import Session

from app.core.policy import PolicyKey, change_policy


def set_policy(session: Session, policy_key: PolicyKey[Any], typed: str) -> str:
    """`change_policy`, and what a change of `site_kind` does to the books."""
    return change_policy(session, policy_key, typed)
