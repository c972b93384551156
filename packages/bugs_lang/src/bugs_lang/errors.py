"""Places in a user's files, and the error that points at them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A decoded file, with newline line ends."""

    name: str
    text: str


@dataclass(frozen=True)
class Span:
    """The characters `source.text[start:end]`."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


class BugsError(Exception):
    """A user's mistake. `str()` gives the place, the cause, the source line and the remedy."""

    def __init__(self, message: str, span: Span | None = None, hint: str | None = None) -> None:
        super().__init__(message)
        self.message, self.span, self.hint = message, span, hint

    def __str__(self) -> str:
        return f"{self.span}: error: {self.message}\nhint: {self.hint}"
