"""The workbench: a book's editor and live bill, served to the user's own browser."""
