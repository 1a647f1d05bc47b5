"""Data sets made by others: where they are, and readers for them."""
