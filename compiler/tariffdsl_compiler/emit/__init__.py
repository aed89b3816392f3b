"""From the IR to Python source."""
