"""What every other package uses: errors, notices, amounts, plain text and safe writing."""
