"""Tells how a user's text file is encoded."""

import re
from pathlib import Path

# With all that it knows, charset-normalizer takes a Windows-1252 "µV" for Big5. Latin-1 accepts any byte.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_ANY_MESS = 100.0  # to the library, a table of numbers is far messier than prose
_HEAD = 65_536
_CONTROL = re.compile("[\0-\x08\x0e-\x1f]")
_RARE = 0.02  # of the characters; a board's boot noise has some controls, and random bytes have 10%


def decoded(data: bytes) -> tuple[str, str]:
    """Decode bytes. Returns the text and its encoding. A wrong code page can garble a name, but no digit."""
    import charset_normalizer

    match = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=_ANY_MESS).best()
    return (str(match), match.encoding) if match else ("", "")


def find_encoding(path: Path) -> str | None:
    """Name a file's encoding, or give `None` if it is not text."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
        is_cut = bool(file.read(1))
    while is_cut and not head[-1:].isascii():  # it may end in the middle of a character
        head = head[:-4]
    text, encoding = decoded(head)
    text = text.rstrip("\0")  # a crash can leave zeros at the end
    has_ascii = len(text.encode("ascii", "ignore")) > _RARE * len(text)  # most bytes are valid UTF-16
    return encoding if has_ascii and len(_CONTROL.findall(text)) <= _RARE * len(text) else None
