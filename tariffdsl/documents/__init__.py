"""Documents to send or file: one model, written as text, HTML, Word or PDF."""
