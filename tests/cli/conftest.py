import pytest


@pytest.fixture
def database(databases):
    """The settings for an empty one. SQLite's is the default, in the test's own folder."""
    with databases.empty() as url:
        yield {} if url.startswith("sqlite") else {"DATABASE_URL": url}
