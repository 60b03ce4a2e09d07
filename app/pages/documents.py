"""The pages that the operator writes: the terms and policies, and a few of their own."""

from typing import NamedTuple

from app.core.policy import DOCUMENTS, OWN_PAGES, Policy, PolicyKey


class Document(NamedTuple):
    path: str
    text: PolicyKey[str]
    title: str = ""  # The terms and policies have none here, since theirs are translated.

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


def documents(policy: Policy) -> list[Document]:
    """Those that are published, in the footer's order."""
    own = [
        Document(page.path(policy), page.text, policy[page.title])
        for page in OWN_PAGES
        if policy[page.title]
    ]
    usual = [Document(f"/{name}", text) for name, text in DOCUMENTS.items()]
    return [each for each in own + usual if policy[each.text]]
