"""The vendors' own clients can use the sandbox, so it is not only our reading of the protocols.

Their default hosts are the real ones. Each is pointed at loopback before its first call.
"""

from datetime import timedelta
from functools import partial
from urllib.parse import parse_qs, urlsplit

import mercadopago
import paystack
import pytest
from mercadopago.config import RequestOptions
from mercadopago.http import HttpClient
from mercadopago.webhook import WebhookSignatureValidator
from paystack.api_client import ApiClient
from paystack.configuration import Configuration

from app.sandbox.gateways.mercadopago import ACCESS_TOKEN, COLLECTOR_ID, WEBHOOK_SECRET
from app.sandbox.gateways.paystack.simulator import SECRET_KEY
from app.sandbox.gateways.paystack.transfers import ACCOUNT_NAME, OTP
from app.sandbox.state import Outcome, now

BACK = "http://127.0.0.1/back"
HOUR = timedelta(hours=1)


def test_paystacks_sdk(sandbox):
    simulator = sandbox.simulators["paystack"]
    paystack.api_key = SECRET_KEY
    configuration = Configuration()
    configuration.host = simulator.base_url
    Configuration.set_default(configuration)
    assert ApiClient().configuration.host == simulator.base_url

    started = paystack.Transaction.initialize("payer@example.com", 5000_00, callback_url=BACK).data
    (order,) = simulator.orders()
    simulator.attempt(order, Outcome.PAID).dispute(1000_00)
    paid = paystack.Transaction.verify(started["reference"]).data
    assert (paid["status"], paid["amount"], paid["fees"]) == ("success", 5000_00, 175_00)
    assert paystack.Dispute.list(transaction=paid["id"]).data[0]["refund_amount"] == 1000_00

    paystack.Refund.create(started["reference"], amount=2000_00, merchant_note="sample")
    (refund,) = paystack.Refund.list().data
    assert (refund["amount"], refund["merchant_note"]) == (2000_00, "sample")
    assert paystack.Transaction.fetch(refund["transaction"]).data["id"] == paid["id"]
    for listed in (paystack.Refund.list, paystack.Dispute.list):
        assert len(listed(_from=now() - HOUR, to=now() + HOUR).data) == 1
        assert listed(_from=now() + HOUR).data == listed(to=now() - HOUR).data == []

    bank = paystack.Verification.fetch_banks().data[0]["code"]
    account = {"account_number": "0123456789", "bank_code": bank}
    holder = paystack.Verification.resolve_account_number(**account).data["account_name"]
    assert holder == ACCOUNT_NAME
    code = paystack.TransferRecipient.create("nuban", holder, **account).data["recipient_code"]
    sandbox.state.switches.transfers, reference = "otp", "a-sample-reference"
    queued = paystack.Transfer.initiate("balance", 1000_00, code, reference=reference).data
    paystack.Transfer.finalize(queued["transfer_code"], OTP)
    assert paystack.Transfer.verify(reference).data["status"] == "success"


def test_mercado_pagos_sdk(sandbox):
    simulator = sandbox.simulators["mercadopago"]

    class Loopback(HttpClient):
        def request(self, method, url, *arguments, **options):
            path = urlsplit(url).path
            return super().request(method, simulator.base_url + path, *arguments, **options)

    sdk = mercadopago.SDK(ACCESS_TOKEN, http_client=Loopback())
    item = {"title": "Sample", "quantity": 1, "unit_price": 25.5}
    made = sdk.preference().create(
        {"items": [item], "external_reference": "sample", "back_urls": {"success": BACK}}
    )
    (order,) = simulator.orders()
    assert (made["status"], made["response"]["init_point"]) == (201, simulator.page_url(order))

    attempt = simulator.attempt(order, Outcome.PAID)
    (found,) = sdk.payment().search({"external_reference": "sample"})["response"]["results"]
    assert (found["id"], found["transaction_amount"]) == (attempt.id, 25.5)
    assert sdk.refund().create(attempt.id, {"amount": 10})["status"] == 201
    assert sdk.refund().create(attempt.id)["response"]["amount"] == 15.5
    assert len(sdk.refund().list_all(attempt.id)["response"]) == 2
    assert sdk.payment().get(attempt.id)["response"]["status"] == "refunded"
    attempt.dispute(25_50)
    search = partial(sdk.chargeback().search, {"payment_id": attempt.id})
    assert search()["status"] == 403  # The reference requires a header that the SDK leaves out.
    as_seller = RequestOptions(custom_headers={"X-Caller-Id": str(COLLECTOR_ID)})
    assert search(as_seller)["response"]["paging"]["total"] == 1

    webhook = simulator.webhook(order, attempt)
    (data_id,) = parse_qs(urlsplit(webhook.url).query)["data.id"]
    signed = (webhook.headers["x-signature"], webhook.headers["x-request-id"], data_id)
    WebhookSignatureValidator.validate(*signed, WEBHOOK_SECRET)
    with pytest.raises(Exception, match=r"(?i)signature"):
        WebhookSignatureValidator.validate(*signed, "another secret")
