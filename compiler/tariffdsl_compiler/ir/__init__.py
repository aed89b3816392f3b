"""The typed expression core, and its specialisation for one schedule and date."""
