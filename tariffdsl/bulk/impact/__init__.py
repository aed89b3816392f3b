"""What a change of rates does to revenue and to customers."""
