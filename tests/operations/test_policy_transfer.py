import json
from pathlib import Path

import pytest

from app.core.policy import load_policy
from app.operations.policy_file import BYTES_MAX
from app.payments.fees import is_gateway_fee_known
from tests.support.branding import flag, set_look
from tests.support.solo import go_solo

FILE = Path("site.json")
# As the first version of the format has it. Later releases must go on reading this.
SAMPLE = """{
  "format": "tipjar-policy",
  "version": 1,
  "policy": {"site_name": "Café Jar", "hold_days": "3"},
  "pictures": {}
}"""


def imports(site, content):
    FILE.write_bytes(content.encode() if isinstance(content, str) else content)
    return site.cli("policy", "import", str(FILE))


def having(**parts):
    return json.dumps(json.loads(SAMPLE) | parts)


def exported(site):
    assert site.cli("policy", "export", str(FILE)).exit_code == 0
    return FILE.read_text("utf-8")


def test_another_site_ends_alike_and_a_second_import_changes_nothing(site, admin, open_site):
    terms = "শর্ত \ufffd\n" * 5000 + "The end."
    set_look(admin, name="Sample Jar", colour="#123456", logo=flag(), text="Sample *words*")
    admin.submit("/admin/pages/new", title="About", text="Sample")
    site.set_policy("page.terms", terms)
    site.set_policy("max_donation.NGN", "9000000")
    site.set_policy("min_donation.NGN", "6000000")  # Above the other site's largest.
    admin.submit("/admin/pauses", what="payouts", action="pause", reason="Sample")
    content = exported(site)
    secrets = [value for name, value in site.environ.items() if "SECRET" in name]
    assert (len(secrets) > 1, [each for each in secrets if each in content]) == (True, [])

    with open_site({}) as live:
        owner = live.admin()
        set_look(owner, icon=flag())
        owner.submit("/admin/pages/new", title="Old", text="Sample")
        owner.submit("/admin/pages/new", title="About", text="Sample")
        live.set_policy("hold_days", 30)
        told = imports(live, content).stdout.splitlines()
        assert {
            "site_name is now Sample Jar. It was Tipjar (the default).",
            "hold_days is now 7 (the default). It was 30.",
            "page.terms is now a text of 35,008 characters. It was empty (the default).",
            "The logo is changed.",
            "The icon is removed.",
        } <= set(told)
        assert live.cli("policy", "show").stdout == site.cli("policy", "show").stdout
        assert (exported(live), live.count("pauses")) == (content, 0)
        assert live.visitor().get("/terms").text.count("শর্ত") == 5000
        logo = live.visitor().get("/").html.select_one(".brand img")["src"]
        assert live.visitor().get(logo).status == 200

        changes = live.count("policy_changes")
        assert imports(live, content).stdout.startswith("Nothing was changed")
        assert live.count("policy_changes") == changes


def test_a_fee_of_0_is_believed_only_if_the_file_sets_it(site):
    for values in ({"gateway_fee_percent.mercadopago": "0"}, {}):
        assert imports(site, having(policy=values)).exit_code == 0
        with site.session() as session:
            assert is_gateway_fee_known(load_policy(session), "mercadopago", "BRL") == bool(values)


def test_a_solo_site_gives_what_is_stored_and_keeps_its_kind(site):
    owner = go_solo(site)
    told = site.cli("policy", "set", "hold_days", "3").stdout
    assert told == "hold_days is now 3. This has no effect until the site is a platform.\n"
    assert site.cli("policy", "set", "pending_hours", "5").stdout == "pending_hours is now 5.\n"
    assert json.loads(exported(site))["policy"] == {"hold_days": "3", "pending_hours": "5"}

    told = imports(site, having(policy={"Site_Kind": "platform", "hold_days": "4"})).stdout
    assert "site_kind is skipped" in told
    assert "hold_days is now 4. It was 3. This has no effect until" in told
    assert owner.get("/signup").status == 404


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.replace("\n", "\r\n").encode("utf-16"),
        having(version=1.0, policy={"HOLD_DAYS": 3, "site_name": " Café Jar "}),
    ],
    ids=["marked", "utf-16", "by hand"],
)
def test_a_file_is_read_as_editors_save_it(site, content):
    assert imports(site, content).exit_code == 0
    assert json.loads(exported(site)) == json.loads(SAMPLE)


BAD_FILES = {
    "was not written by": [
        b"",
        flag(),
        "key,value\nhold_days,3",
        f"[{SAMPLE}]",
        "[" * 9999 + SAMPLE,
    ],
    "breaks at line 4": [SAMPLE[:70]],
    "line 4 is not UTF-8": [SAMPLE.encode("cp1252")],
    "over 8 MB": [SAMPLE + " " * BYTES_MAX],
    "version 2 of its format": [having(version=2, more="")],
    "it must have just": [SAMPLE.replace('"policy"', '"polcy"'), having(version=None)],
    "is not a JSON object": [having(policy=[])],
    "hold_days is neither text nor a number": [having(policy={"hold_days": None})],
    "it has hold_days twice": [SAMPLE.replace("site_name", "hold_days")],
    "The closest is hold_days": [having(policy={"site_name": "Sample", "hold_day": "3"})],
    "hold_days: Give a whole number": [having(policy={"site_name": "Sample", "hold_days": "-1"})],
    "cannot be above the largest": [having(policy={"max_donation.NGN": "1"})],
    "cannot both be at": [having(policy={"page_address.1": "a", "page_address.2": "a"})],
    "neither logo nor icon": [having(pictures={"cover": ""})],
    "not in Base64": [having(pictures={"logo": "é"})],
    "logo: This format cannot be used": [having(pictures={"logo": "PHN2Zy8+"})],
}


def test_a_bad_file_names_its_fault_and_changes_nothing(site):
    site.set_policy("pending_hours", 5)
    for cause, contents in BAD_FILES.items():
        for content in contents:
            result = imports(site, content)
            assert (result.exit_code, result.stdout) == (1, ""), cause
            assert cause in result.stderr and "Nothing was imported." in result.stderr
    assert site.count("policy_changes") == 1
    assert "cannot be read" in site.cli("policy", "import", "missing.json").stderr


def test_an_export_replaces_only_an_earlier_export(site):
    FILE.write_text(SAMPLE, "utf-8")
    assert json.loads(exported(site))["policy"] == {}
    FILE.write_text("SECRET_KEY=sample")
    assert "is not an export" in site.cli("policy", "export", str(FILE)).stderr
    assert FILE.read_text() == "SECRET_KEY=sample"
    assert "cannot be written" in site.cli("policy", "export", "missing/site.json").stderr
