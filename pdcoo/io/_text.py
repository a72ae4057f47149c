"""Turn the bytes of a file into UTF-8 text with LF line ends.

The text stays in ``bytes``, whose ``split`` and ``float`` know only ASCII spaces and digits.
"""

import codecs
import re
import unicodedata

from pdcoo.io._faults import Fault, Unquotable

# A byte order mark or, without one, the zero bytes around a first character that is ASCII.
# UTF-32 comes first because its little-endian forms start with UTF-16's.
_SIGNATURES = {
    re.compile(rb"\xff\xfe\0\0|[\t-~]\0\0\0"): "UTF-32-LE",
    re.compile(rb"\0\0\xfe\xff|\0\0\0[\t-~]"): "UTF-32-BE",
    re.compile(rb"\xff\xfe|[\t-~]\0[^\0]"): "UTF-16-LE",
    re.compile(rb"\xfe\xff|\0[\t-~]"): "UTF-16-BE",
    re.compile(codecs.BOM_UTF8): "UTF-8",
}

GUESSED_ENCODING = "the text is not UTF-8, so it is read as Latin-1; if names look wrong, give encoding (--encoding)"

# Everything but the ASCII control characters that are not white space.
_TEXT_BYTES = b"\t\n\v\f" + bytes(range(0x20, 0x7F)) + bytes(range(0x80, 0x100))
_CONTROLS = bytes(range(0x100)).translate(None, _TEXT_BYTES)

# Ctrl-Z, with which some DOS and Windows tools end a file.
_END_OF_FILE_MARK = b"\x1a"

# Normalizing takes quadratic time in a run of accents, so it gets runs no longer than any real name.
_ACCENTED = re.compile(r"[\0-\x7f]?[^\0-\x7f]{1,255}")

_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")

# What web pages and word processors put in place of a space: no-break, typographic, zero-width and wide ones.
FALSE_SPACES = "".join(map(chr, [0xA0, *range(0x2000, 0x200C), 0x202F, 0x2060, 0x3000, 0xFEFF]))
_FALSE_SPACE = "|".join(FALSE_SPACES).encode()
_FALSE_SPACE_AT_EDGE = re.compile(rb"(?<=\s)(?:%b)|(?:%b)(?=\s)" % (_FALSE_SPACE, _FALSE_SPACE))

# Zero bytes may pad a comment to a card's width. More of them, or text after them, may hide lost lines.
_COMMENT = re.compile(rb"^\*[^\n\0]*+\0{0,80}$", re.MULTILINE)

# Counting the line ends in this many bytes at a time finds a line without splitting the text.
_SEARCH_BYTES = 2**16


def check_encoding(encoding: str | None) -> None:
    """Refuse a name that is not one of Python's text encodings."""
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise ValueError(f"unknown encoding {encoding!r}; examples are 'cp1252' and 'shift_jis'") from None


def to_text(data: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """Return the text, whatever its encoding and line ends, and whether the encoding is a guess."""
    encoding, is_guess = _marked_encoding(data) or encoding, False
    if encoding or not data.isascii():
        decoded, is_guess = _decode(data, encoding)
        data = normalize(decoded.lstrip("\ufeff")).encode(errors="replace")
    return _unify_line_ends(data.rstrip(_END_OF_FILE_MARK)), is_guess


def glimpse(data: bytes | bytearray, encoding: str | None) -> bytes:
    """Return the start of a file, which may stop within a letter, as text."""
    decoded = data.decode(_marked_encoding(data) or encoding or "latin-1", "replace")
    return _unify_line_ends(decoded.lstrip("\ufeff").encode(errors="replace"))


def screen_mps(text: bytes, is_guess: bool) -> tuple[bytes, list[tuple[str, int]]]:
    """Return MPS text without control characters, and a warning if its names may not be as meant."""
    text = _without_controls(text)
    if is_guess:
        return text, _warn_outside_comments(GUESSED_ENCODING, _BEYOND_ASCII, text)
    cause = "a name starts or ends with a no-break or invisible space, which counts as one of its letters"
    return text, [] if text.isascii() else _warn_outside_comments(cause, _FALSE_SPACE_AT_EDGE, text)


def hint_at_spaces(line: bytes) -> str:
    """Return words to add to the cause of a fault, if the line only seems to be split where it should."""
    if not re.search(_FALSE_SPACE, line):
        return ""
    return "; the line holds no-break or invisible spaces, so replace them with plain ones"


def normalize(text: str) -> str:
    """Spell each accent one way: two ways that look the same must not make two names of one."""
    if unicodedata.is_normalized("NFC", text):
        return text
    return _ACCENTED.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)


def count_lines(data: bytes | bytearray, encoding: str | None) -> int:
    """Return the number of the line that the start of a file ends in."""
    return glimpse(data, encoding).count(b"\n") + 1


def find_line(text: bytes, number: int) -> bytes:
    """Return a line, counted from 1."""
    start, to_skip = 0, number - 1
    while start < len(text) and (ends := text.count(b"\n", start, start + _SEARCH_BYTES)) < to_skip:
        start, to_skip = start + _SEARCH_BYTES, to_skip - ends
    for _ in range(to_skip):
        start = text.index(b"\n", start) + 1
    end = text.find(b"\n", start)
    return text[start:] if end < 0 else text[start:end]


def _marked_encoding(data: bytes | bytearray) -> str | None:
    return next((encoding for signature, encoding in _SIGNATURES.items() if signature.match(data)), None)


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its encoding is a guess."""
    try:
        return data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding is None:
            return _BEYOND_ASCII.sub(_as_utf8, data).decode(), True
        claim = "the file is marked as" if _marked_encoding(data) else "the encoding is given as"
        cause = f"{claim} {encoding}, but the text is not valid {encoding}: {error.reason}"
        raise Fault(cause, count_lines(data[: error.start], encoding)) from None


def _as_utf8(run: re.Match[bytes]) -> bytes:
    """Recode only what is not UTF-8, so that a name stays one name in a file that two editors have saved."""
    try:
        run[0].decode()
    except UnicodeDecodeError:
        return run[0].decode("latin-1").encode()
    return run[0]


def _unify_line_ends(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _without_controls(text: bytes) -> bytes:
    """Drop control characters from comment lines, and refuse them elsewhere."""
    if not text.translate(None, _TEXT_BYTES):
        return text
    text = _COMMENT.sub(lambda comment: comment[0].translate(None, _CONTROLS), text)
    refuse_controls(text, "MPS")
    return text


def refuse_controls(text: bytes, format_name: str, first_line: int = 1) -> None:
    """Refuse control characters that are not white space."""
    if controls := text.translate(None, _TEXT_BYTES):
        line = text.count(b"\n", 0, text.index(controls[0])) + first_line
        kind = "a terminal's color codes" if controls[0] == ord("\x1b") else "binary data"
        raise Unquotable(
            f"control character {chr(controls[0])!r}: this looks like {kind}, not {format_name} text", line
        )


def _warn_outside_comments(cause: str, pattern: re.Pattern[bytes], text: bytes) -> list[tuple[str, int]]:
    position = 0
    while match := pattern.search(text, position):
        start = text.rfind(b"\n", 0, match.start()) + 1
        if not text.startswith(b"*", start):
            return [(cause, text.count(b"\n", 0, start) + 1)]
        position = text.find(b"\n", start) + 1 or len(text)
    return []
