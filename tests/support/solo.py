"""A site of one creator."""


def go_solo(site, currency="NGN", handle="comics", **options):
    """Returns its owner."""
    owner = site.creator(handle, currency, free_months=0, is_admin=True, **options)
    assert site.cli("policy", "set", "site_kind", "solo").exit_code == 0
    return owner
