"""Bills a data frame of reads."""
