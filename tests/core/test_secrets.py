import pytest

from app.core.errors import SetupError
from app.core.logs import configure_logs, log
from app.core.settings import load_settings
from app.gateways.registry import configured_gateways


@pytest.mark.parametrize(
    "content", [b"sk_test_1", b"sk_test_1\r\n", "sk_test_1\n".encode("utf-16")]
)
def test_a_secret_can_come_from_a_file(tmp_path, content):
    (tmp_path / "key").write_bytes(content)
    environ = {"SECRET_KEY_FILE": "key", "PAYSTACK_SECRET_KEY_FILE": "key", "OTHER_FILE": "none"}
    settings = load_settings(environ)
    assert settings.resolve_secret_keys() == ["sk_test_1"]
    assert list(configured_gateways(environ, settings)) == ["paystack"]


@pytest.mark.parametrize(
    ("environ", "cause"),
    [
        ({"SECRET_KEY_FILE": "hunter2"}, "SECRET_KEY_FILE: the file cannot be read"),
        ({"SECRET_KEY_FILE": "empty"}, "one line"),
        ({"SECRET_KEY_FILE": "two"}, "one line"),
        ({"SECRET_KEY_FILE": "two", "SECRET_KEY": "hunter2"}, "Both"),
        (
            {
                "TIPJAR_MODE": "live",
                "TIPJAR_BASE_URL": "https://a.example",
                "TIPJAR_RATE_LIMITS": "off",
            },
            "TIPJAR_RATE_LIMITS",
        ),
    ],
)
def test_a_bad_setting_is_named_and_not_shown(tmp_path, environ, cause):
    (tmp_path / "empty").write_text("\n")
    (tmp_path / "two").write_text("hunter2\nhunter2")
    with pytest.raises(SetupError, match=cause) as refusal:
        load_settings(environ)
    assert "hunter2" not in str(refusal.value)


def test_a_new_secret_key_loses_nothing(smtp, site, creator, wait):
    app, _ = creator.turn_on_second_factor()
    creator.receives(email="donor@example.com", monthly="on")
    site.run_jobs("outbox")
    assert creator.csrf_token

    site.start(SECRET_KEY="a new sample key", SECRET_KEY_FALLBACKS=site.environ["SECRET_KEY"])
    assert creator.set_payout_method().location == "/dashboard/withdrawals"
    assert site.visitor().get(smtp.link("donor@example.com", "pledges")).status == 200
    site.run_jobs("retention")

    site.start(SECRET_KEY_FALLBACKS=None)
    wait(days=32)
    site.run_jobs("pledges")
    assert [row["status"] for row in site.export("donations")] == ["succeeded"] * 2
    creator.log_in(creator.email)
    assert creator.submit("/login/code", code=app.now()).location == "/dashboard"


@pytest.mark.parametrize(
    ("gateway", "currency"), [("mercadopago", "BRL"), ("safepay", "PKR"), ("paystack", "NGN")]
)
def test_a_retired_webhook_secret_works_while_it_is_listed(site, gateway, currency):
    name, creator = (
        f"{gateway.upper()}_WEBHOOK_SECRET",
        site.creator("maker", currency, gateway=gateway),
    )
    old = site.environ.get(name) or site.environ["PAYSTACK_SECRET_KEY"]
    site.start(**{name: f"a-new-secret,{old}"})
    assert creator.is_given("500").pay().notify().status == "succeeded"


@pytest.mark.parametrize("as_json", [True, False])
def test_logs_mask_people_and_tokens(capsys, as_json):
    configure_logs(as_json=as_json)
    personal = ["donor@example.com", "+880 1712-345678", "0123456789", "PK36SCBL0000001123456702"]
    urls = ["/receipts/MQ.aUc8Zw.abcdefghijklmnopqrstuv", "/pay?key=hunter2", "smtp://u:hunter2@h"]
    donor = "Sample " + "Donor"
    log.info("seen", reason=" and ".join(personal + urls), name=donor, reference="1" * 20)
    for message in (f"invalid literal: {donor!r}", f"refused\nDETAIL:  Failing row (1, {donor})"):
        try:
            raise ValueError(message)
        except ValueError:
            log.exception("failed")
    written = capsys.readouterr().err
    assert not [text for text in (*personal, donor, "hunter2", "abcdefgh") if text in written]
    assert all(text in written for text in ("1" * 20, "test_secrets.py", "invalid literal"))
