"""An account over time: corrections, payment plans and the ledger."""
