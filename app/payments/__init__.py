"""Taking money: checkout, signals from gateways, and settling what a lookup reports."""
