"""From meter data to bills."""
