"""What Tipjar writes to people: mail, the links in it, and receipts."""
