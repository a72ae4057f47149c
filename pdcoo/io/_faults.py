"""What is wrong with a file, and how to say it safely."""

# Enough for a whole line of fixed format, and short enough for one line of a terminal.
_QUOTE_LENGTH = 70


class Fault(Exception):
    """A reason to refuse a file. The reader adds the file's name and the text of the line."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = int(line)  # 0 when no single line is to blame


class OutsideFields(Fault):
    """A word stands where fixed format has no field."""


class Unquotable(Fault):
    """The line at fault is not text, so the message does not show it."""


def quote(text: bytes) -> str:
    """Return text from a file, shortened and with control characters escaped."""
    decoded = text.decode(errors="replace")
    return repr(decoded if len(decoded) <= _QUOTE_LENGTH else decoded[:_QUOTE_LENGTH] + "...")


def locate(path: str, line: int = 0) -> str:
    """Return the place that a message starts with."""
    shown = path if path and path.isprintable() else repr(path)
    return f"{shown}, line {line}" if line else shown
