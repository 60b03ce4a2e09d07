"""The emails that Tipjar writes, and the signed links in them."""
