"""Keep a user's text from becoming a formula when a spreadsheet opens a CSV file."""


def as_text_cell(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text
