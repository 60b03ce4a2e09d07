from sqlalchemy import select, update

from app.accounts.models import Creator


def test_a_connection_that_served_a_page_can_still_roll_back(site, creator):
    """The page reads outside a transaction, and the pool lends its connection next."""
    assert site.visitor().get("/@comics").status == 200
    with site.session() as session:
        before = session.scalar(select(Creator.name))
        session.execute(update(Creator).values(name="Never saved"))
        session.rollback()
        assert session.scalar(select(Creator.name)) == before
