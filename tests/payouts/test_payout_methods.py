import pytest

from app.core.errors import UserError
from app.payouts.payout_methods import parse_payout_method


def parse(currency, kind, account, extra):
    return parse_payout_method(currency, kind, account, "Sample Payee", extra, extra)


@pytest.mark.parametrize(
    ("currency", "kind", "typed", "extra", "stored"),
    [
        ("BDT", "bkash", "+880 1712-345678", "", "01712345678"),
        ("BDT", "nagad", "০১৭১২৩৪৫৬৭৮", "", "01712345678"),
        ("BDT", "rocket", "8801712345678 9", "", "017123456789"),
        ("BDT", "bank", "0012.345.678", "090261234", "0012345678"),
        ("PKR", "jazzcash", "+92 300 1234567", "", "03001234567"),
        ("PKR", "bank", "pk36 scbl 0000 0011 2345 6702", "", "PK36SCBL0000001123456702"),
        ("NGN", "bank", "012 345 6789", "058", "0123456789"),
        ("BRL", "pix", "529.982.247-25", "cpf", "52998224725"),
        ("BRL", "pix", "12.abc.345/01de-35", "cnpj", "12ABC34501DE35"),
        ("BRL", "pix", "(81) 99999-0000", "phone", "+5581999990000"),
        ("BRL", "pix", " Sample@Example.org", "email", "sample@example.org"),
        ("BRL", "pix", "A" * 32, "EVP", "aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa"),
    ],
)
def test_accounts_are_stored_in_one_form(currency, kind, typed, extra, stored):
    assert parse(currency, kind, typed, extra).account == stored


@pytest.mark.parametrize(
    ("currency", "kind", "typed", "extra", "field"),
    [
        ("BDT", "bkash", "0171234567", "", "account"),
        ("BDT", "pix", "01712345678", "", "kind"),
        ("BDT", "bank", "0012345678", "12", "bank_code"),
        ("PKR", "bank", "PK37SCBL0000001123456702", "", "account"),
        ("NGN", "bank", "123456789", "058", "account"),
        ("BRL", "pix", "52998224725", "", "key_type"),
        ("BRL", "pix", "52998224726", "cpf", "account"),
    ],
)
def test_a_mistyped_account_is_refused_at_its_field(currency, kind, typed, extra, field):
    with pytest.raises(UserError) as refused:
        parse(currency, kind, typed, extra)
    assert refused.value.field == field


def test_changing_where_money_goes_takes_the_password(site, creator):
    page = creator.set_payout_method(password="not the password")
    assert (page.status, page.value("account"), page.value("password")) == (422, "0123456789", "")
    assert site.count("payout_destinations") == 0
