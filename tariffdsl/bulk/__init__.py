"""Many bills at once."""
