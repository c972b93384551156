import pytest
from bugs_lang import BugsError, Source, Span, read_source, suggest

TEXT = "# modèle\nmodel {\n  y ~ dnorm(0, 1)\n}\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "m").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_source(tmp_path / "m").text == TEXT


def test_pasted_characters(tmp_path):
    pasted = "a\u00a0\u223c d\ufb02at()\u200b; b \u2190 \u22121 \u2013 2 # \u201cc\u201d"
    (tmp_path / "m").write_bytes(pasted.encode())
    assert read_source(tmp_path / "m").text == 'a ~ dflat(); b <- -1 - 2 # "c"'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"CDOo\0\0\0\0", "Save As"),
        (b"PK\x03\x04abc", "Excel"),
        (b"{\\rtf1 model", "RTF"),
        (b"\x1f\x8b\x08", "dump"),
        (bytes(range(256)), "binary"),
    ],
)
def test_files_that_are_not_text(tmp_path, content, cause):
    (tmp_path / "m").write_bytes(content)
    with pytest.raises(BugsError, match=cause):
        read_source(tmp_path / "m")


def test_missing_file_and_folder(tmp_path):
    (tmp_path / "seeds.bug").touch()
    with pytest.raises(BugsError, match=r"does not exist\nhint: did you mean 'seeds.bug'"):
        read_source(tmp_path / "seed.bug")
    with pytest.raises(BugsError, match="is a folder"):
        read_source(tmp_path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "m", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(BugsError, match="limit of 1 GiB"):
        read_source(tmp_path / "m")


def test_error_shows_place_line_and_hint():
    source = Source("m.bug", "model {\n\tr ~ dbim(p, n)\n}")
    error = BugsError("unknown distribution", Span(source, 13, 17), suggest("dbim", ["dbin", "dnorm"]))
    assert str(error).split("\n") == [
        "m.bug:2:6: error: unknown distribution",
        "  r ~ dbim(p, n)",
        "      ^^^^",
        "hint: did you mean 'dbin'?",
    ]
    assert str(BugsError("no place")) == "error: no place"


def test_a_long_line_is_shortened_around_the_carets():
    source = Source("d", "1, " * 1000 + "oops\x1b" + ", 2" * 1000)
    _, line, carets = str(BugsError("bad", Span(source, 3000, 3004))).split("\n")
    assert len(line) < 110
    assert line[carets.index("^") :].startswith("oops?")


def test_suggestions():
    assert suggest("n", ["N", "y"]) == "did you mean 'N'?"
    assert suggest("tau_y", ["tau.y", "tau"]) == "did you mean 'tau.y'?"
    assert suggest("x", ["y", "alpha"]) is None
