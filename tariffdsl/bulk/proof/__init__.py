"""The proof of revenue: billing determinants times present and proposed prices."""
