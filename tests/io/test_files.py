import bz2
import gzip
import io
import lzma
import re
import sys
import tracemalloc

import pytest

from ddgpu.io import FORMATS, files, read
from ddgpu.model import InputError, UnsupportedError, limits

from .samples import BINARY, DIMACS, LP, MPS, TEXTS, content, optimum, options

SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: (
        text.replace("house", "château").replace("to ", "à ").encode("cp1252")
    ),
    "dos": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t").replace("\n", "\t\n"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "no last line end": str.rstrip,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_a_file_is_saved_it_gives_the_same_model(load, way):
    for name, text in TEXTS.items():
        clean = load(name, text, **options(name))
        assert content(load(name, SAVED_AS[way](text), **options(name))) == content(clean), name


@pytest.mark.parametrize("name", TEXTS)
def test_upper_case_changes_only_the_names(load, name):
    clean = load(name, TEXTS[name], **options(name))
    upper = load(name.upper(), TEXTS[name].upper(), **options(name))
    assert content(upper)[:-2] == content(clean)[:-2]


def test_the_samples_have_their_known_optima(load):
    found = [optimum(load(name, text, **options(name))) for name, text in TEXTS.items()]
    assert found == pytest.approx([7, 12, 3, 3, 3, 3, 3, 3, 3])


def test_a_code_page_byte_in_a_utf8_file_is_the_same_letter(load):
    graph = load("a.edges", "Zoë Bo\n".encode() + "Cy Zoë\n".encode("cp1252"), problem="clique")
    assert graph.names == ("Zoë", "Bo", "Cy")


def test_a_letter_that_ends_in_a_backslash_byte_does_not_start_a_comment(load):
    with pytest.raises(InputError, match=r"a\.lp:2: .*UTF-8"):
        load("a.lp", "min\n 表 + y\nend\n".encode("cp932"))


@pytest.mark.parametrize("name", ["a.lp", "a.mps", "a.opb", "a.clq", "a.gr", "a.mtx"])
def test_standard_input_is_recognised_by_its_content(load, monkeypatch, name):
    packed = io.BytesIO(gzip.compress(TEXTS[name].encode()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(packed))
    assert content(read("-", **options(name))) == content(load(name, TEXTS[name], **options(name)))


@pytest.mark.parametrize(("name", "mark"), [("a.lp", "\\"), ("a.mps", "*"), ("a.clq", "c")])
def test_content_is_recognised_after_long_comments(load, name, mark):
    model = load("model", f"{mark} a note\n" * 10_000 + TEXTS[name], **options(name))
    assert content(model) == content(load(name, TEXTS[name], **options(name)))


def test_the_format_can_be_given_where_nothing_tells_it(load):
    with pytest.raises(InputError, match="--format"):
        load("a.dat", TEXTS["a.graph"], problem="clique")
    assert optimum(load("a.dat", TEXTS["a.graph"], problem="clique", format="metis")) == 3
    assert optimum(load("a.lp", MPS, format="mps")) == 12
    assert optimum(load("a.dat", BINARY, problem="clique")) == 3
    assert optimum(load("a.lp.gz", gzip.compress(LP.encode()))) == 7


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("junk", ["", " \n", "call the plumber today\nand pay\n", "\0\1\2\3"])
def test_an_empty_file_or_junk_is_refused_in_every_format(load, format, junk):
    with pytest.raises(InputError, match=r"junk:[12]: "):
        load("junk", junk, format=format, **options(f"a.{format}"))


def test_wrong_arguments_are_named(load, tmp_path):
    for cause, call in {
        "a.clq: a graph needs a problem": lambda: load("a.clq", DIMACS),
        "only with a graph": lambda: load("a.lp", LP, problem="clique"),
        "unknown problem 'tour'": lambda: load("a.clq", DIMACS, problem="tour"),
        "unknown format 'xml'": lambda: load("a.lp", LP, format="xml"),
        "gone.lp: cannot read it": lambda: read(tmp_path / "gone.lp"),
        "directory": lambda: read(tmp_path),
        "not int": lambda: read(3),
        "zip archive": lambda: load("a.lp", b"PK\x03\x04rest"),
    }.items():
        with pytest.raises(InputError, match=re.escape(cause)):
            call()


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_broken_archive_is_refused(load, module):
    packed = module.compress(LP.encode())
    with pytest.raises(InputError, match=r"a\.lp: the compressed file is cut short"):
        load("a.lp", packed[:-9])
    with pytest.raises(InputError, match=r"a\.lp: the compressed file is damaged"):
        load("a.lp", packed[:40] + bytes(8) + packed[48:])


def test_content_past_the_limit_is_refused_without_being_kept(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**23)
    monkeypatch.setattr(files, "_KEPT_UNMEASURED", 100)
    monkeypatch.setattr(files, "_BLOCK", 2**12)
    bomb = gzip.compress(b" " * 2**20) * 9
    tracemalloc.start()
    with pytest.raises(UnsupportedError, match="past the limit of 8,388,608 bytes"):
        load("a.lp.gz", bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21
    assert optimum(load("a.lp.gz", gzip.compress(LP.encode()))) == 7


@pytest.mark.parametrize("limit", ["MAX_VARIABLES", "MAX_NONZEROS", "MAX_FILE_BYTES"])
def test_every_format_keeps_the_limits(load, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    for name, text in {**TEXTS, "a.b": BINARY}.items():
        with pytest.raises(UnsupportedError, match="past the limit of 1"):
            load(name, text, **options(name))
