"""Payouts that a gateway makes for us. Each carries the withdrawal's reference, so that the
gateway itself refuses to make it twice."""
