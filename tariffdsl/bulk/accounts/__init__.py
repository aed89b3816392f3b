"""Many accounts through `rebill`, `plan` or `account`."""
