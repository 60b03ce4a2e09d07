"""One adapter per payment gateway, behind one interface. No database and no Flask."""
