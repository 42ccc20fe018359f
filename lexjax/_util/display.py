"""Keeping users' text as text in a CSV file."""

import unicodedata


def csv_text(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Quoting is left to the CSV writer."""
    # Spreadsheets skip leading blanks, and some read full-width signs as the plain ones.
    first = unicodedata.normalize("NFKC", value).lstrip()[:1]
    return f"'{value}" if first in ("=", "+", "-", "@") or value[:1] in ("\t", "\r", "\n") else value
