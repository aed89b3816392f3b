"""Text in; diagnostics and Python source out. Internal: embed `tariffdsl` instead."""
