"""How the site is doing: alerts, metrics and the figures on the admin overview."""
