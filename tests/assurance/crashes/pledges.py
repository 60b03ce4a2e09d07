"""Monthly donations by saved card, begun over a month ago, so the real clock finds them due."""

from datetime import timedelta

from sqlalchemy import select, update

from app.core import clock
from app.core.job_runs import JobRun
from app.renewals.models import Renewal

AGE = timedelta(days=32)


class Pledges:
    """Only the times at which the job looks are changed, so that it charges a few at each kill."""

    def __init__(self, site, creator, number):
        """Make it while the clock is `AGE` behind."""
        self.site = site
        self.donors = [f"monthly{n}@example.com" for n in range(number)]
        for donor in self.donors:
            creator.receives("1000", monthly="on", email=donor)
        with site.session() as session:
            session.execute(update(Renewal).values(next_step_at=None))
            self.waiting = session.scalars(select(Renewal.id).order_by(Renewal.id)).all()

    def release(self, number):
        chosen, self.waiting = self.waiting[:number], self.waiting[number:]
        with self.site.session() as session:
            theirs = update(Renewal).where(Renewal.id.in_(chosen))
            session.execute(theirs.values(next_step_at=clock.now()))

    def hurry_the_job(self):
        """As if its minute, or a killed process's lease, had passed. Two runs may then overlap."""
        with self.site.session() as session:
            its_run = update(JobRun).where(JobRun.name == "pledges")
            session.execute(its_run.values(next_run_at=clock.now()))


def charged_donors(site):
    """Once for each time that the sandbox charged their saved card."""
    asked = [order.request for order in list(site.sandbox.state.orders.values())]
    return [request["email"] for request in asked if "authorization_code" in request]
