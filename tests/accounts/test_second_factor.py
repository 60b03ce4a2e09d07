import pytest

from tests.support.clients import PASSWORD
from tests.support.processes import at_once


def half_logged_in(site, email):
    visitor = site.visitor()
    assert (
        visitor.log_in(email, path="/login?next=/account").location == "/login/code?next=/account"
    )
    assert visitor.csrf_token
    return visitor


def give(visitor, code):
    return visitor.submit("/login/code?next=/account", code=code)


def test_the_password_alone_opens_nothing(site, creator, wait):
    other_device = site.visitor()
    other_device.log_in(creator.email)
    app, _ = creator.turn_on_second_factor()
    assert other_device.get("/dashboard").status == 303
    assert app.secret not in site.dump()

    wait(seconds=30)
    visitor = half_logged_in(site, creator.email)
    assert visitor.get("/dashboard").status == 303
    assert "wrong" in give(visitor, "000000x").error("code")
    spaced_in_bengali = " ".join(app.now()).translate(str.maketrans("0123456789", "০১২৩৪৫৬৭৮৯"))
    assert give(visitor, spaced_in_bengali).location == "/account"
    assert visitor.get("/dashboard").status == 200


@pytest.mark.parametrize("kind", ["from the app", "recovery"])
def test_no_code_is_accepted_twice_even_at_the_same_moment(site, creator, wait, kind):
    app, recovery_codes = creator.turn_on_second_factor()
    assert give(half_logged_in(site, creator.email), creator.first_code).status == 422
    wait(seconds=30)
    code = recovery_codes[0].lower() if kind == "recovery" else app.now()
    visitors = [half_logged_in(site, creator.email) for _ in range(4)]
    pages = at_once(*(lambda visitor=visitor: give(visitor, code) for visitor in visitors))
    assert sorted(page.status for page in pages) == [303, 422, 422, 422]


def test_an_old_code_and_an_old_half_login_are_refused(site, creator, wait):
    app, _ = creator.turn_on_second_factor()
    wait(minutes=1)
    visitor, old = half_logged_in(site, creator.email), app.now()
    wait(seconds=90)
    assert give(visitor, old).status == 422
    wait(minutes=10)
    assert give(visitor, app.now()).location == "/login"


def test_turning_it_on_or_off_takes_both_factors(site, creator):
    assert creator.submit("/account/two-factor", code="123", password=PASSWORD).status == 422
    _, codes = creator.turn_on_second_factor()
    assert len(set(codes)) == 10
    for code, password in ((codes[0], "wrong"), ("123456", PASSWORD)):
        assert creator.submit("/account/two-factor", code=code, password=password).status == 422
    assert creator.submit("/account/two-factor", code=codes[0], password=PASSWORD).status == 303
    assert site.visitor().log_in(creator.email).location == "/dashboard"


def test_a_password_reset_does_not_pass_the_second_factor(smtp, site, creator):
    creator.turn_on_second_factor()
    site.visitor().post("/forgot-password", email=creator.email)
    site.run_jobs("outbox")
    site.visitor().post(smtp.link(creator.email, "reset-password"), password=PASSWORD)
    half_logged_in(site, creator.email)
    assert "Two-factor login was turned on" in smtp.subjects(creator.email)


def test_one_who_has_lost_everything_is_helped_by_an_admin_or_the_operator(site, creator, admin):
    creator.turn_on_second_factor()
    admin.turn_on_second_factor()
    admin.submit("/admin/creators/comics/remove_second_factor", reason="Seen in person")
    assert site.visitor().log_in(creator.email).location == "/dashboard"
    site.cli("admin", "create", "admin@example.com", "--password-stdin", stdin=PASSWORD)
    assert site.visitor().log_in("admin@example.com").location == "/admin"


def test_under_a_wrong_key_a_code_is_not_called_wrong_and_recovery_works(
    capfd, site, creator, wait
):
    app, recovery_codes = creator.turn_on_second_factor()
    site.start(SECRET_KEY="another sample key")
    wait(seconds=30)
    visitor = half_logged_in(site, creator.email)
    assert "cannot check codes from your app" in give(visitor, app.now()).error("code")
    assert "SECRET_KEY does not open" in capfd.readouterr().err
    assert give(visitor, "A" * 24).status == 422
    assert give(visitor, recovery_codes[0]).location == "/account"


def test_new_recovery_codes_take_both_factors_and_replace_the_old(smtp, site, creator):
    path = "/account/two-factor/recovery-codes"
    assert creator.submit(path, code="123456", password=PASSWORD).status == 409
    _, old = creator.turn_on_second_factor()
    for code, password in ((old[0], "wrong"), ("123456", PASSWORD)):
        assert creator.submit(path, code=code, password=password).status == 422

    page = creator.submit(path, code=old[0], password=PASSWORD)
    new = [code.text for code in page.html.select(".codes code")]
    assert len(set(new) - set(old)) == 10
    visitor = half_logged_in(site, creator.email)
    assert [give(visitor, code).status for code in (old[1], new[0])] == [422, 303]
    site.run_jobs("outbox")
    assert "New recovery codes were made" in smtp.subjects(creator.email)


def test_a_stale_form_never_does_the_opposite_of_its_button(site, creator):
    def send(turn, code):
        return creator.submit("/account/two-factor", turn=turn, code=code, password=PASSWORD)

    on = creator.get("/account/two-factor").value("turn")
    _, codes = creator.turn_on_second_factor()
    stale = send(on, codes[0])
    assert stale.status == 409 and "is on already" in stale.text
    assert "Recovery codes left: 10" in stale.text

    off = stale.value("turn")
    assert send(off, codes[0]).status == 303
    assert "is off already" in send(off, codes[1]).text
