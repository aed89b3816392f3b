"""Users' tables: CSV, TSV, xlsx, or rows from Python."""
