"""An account's ledger and its statement."""
