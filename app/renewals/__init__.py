"""Payments that fall due every month: the one mechanism under subscriptions and pledges."""
