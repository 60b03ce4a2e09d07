"""Payouts by hand that wait for their bank lines."""


def taken(admin, poet, amount="1000"):
    reference = poet.withdraws(amount)
    for action in ("approve", "take"):
        assert admin.on_withdrawal(reference, action).status == 303
    return reference


def batch_of(admin, poet, *amounts):
    references = [poet.withdraws(amount) for amount in amounts]
    for reference in references:
        admin.on_withdrawal(reference, "approve")
    (kind,) = poet.site.sql("SELECT kind FROM payout_destinations")[0]
    url = admin.submit("/admin/batches", currency="PKR", kind=kind).location
    return url.rpartition("/")[2], references
