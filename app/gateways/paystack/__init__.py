"""Paystack: cards, bank transfer, USSD and mobile money in Nigeria, Ghana, Kenya, South Africa."""
