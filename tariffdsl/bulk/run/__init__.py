"""Bills a file of reads into a file of bills, here or on a cluster."""
