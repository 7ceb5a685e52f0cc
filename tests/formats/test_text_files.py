import errno
import os
import stat
from pathlib import Path

import pytest

from workstation.errors import RemixError
from workstation.escaping import printable, spreadsheet_safe
from workstation.formats.atomic import read_bytes, replacing, write_bytes
from workstation.formats.text import decode_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")


def test_the_old_file_stands_until_the_new_one_is_whole(tmp_path):
    write_bytes(path := tmp_path / "new folder" / "a.yaml", b"old")
    with replacing(path) as draft, replacing(path) as rival:
        draft.write_bytes(b"new")
        assert (path.read_bytes(), draft.suffix) == (b"old", ".yaml")
        assert rival != draft
    assert [one.read_bytes() for one in path.parent.iterdir()] == [b"new"]


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), RemixError)]
)
def test_a_failure_leaves_only_the_old_file(tmp_path, failure, raised):
    (path := tmp_path / "a").write_bytes(b"old")
    with pytest.raises(raised), replacing(path) as draft:
        draft.write_bytes(b"half")
        raise failure
    assert [one.read_bytes() for one in tmp_path.iterdir()] == [b"old"]


@posix
def test_links_and_permissions_stay(tmp_path):
    (target := tmp_path / "target").touch(0o600)
    (link := tmp_path / "link").symlink_to(target)
    write_bytes(link, b"new")
    assert (link.is_symlink(), target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (True, b"new", 0o600)


@posix
def test_a_pipe_is_neither_read_nor_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(RemixError, match="not an ordinary file"):
        read_bytes(pipe, limit=10)
    with pytest.raises(RemixError, match="not an ordinary file"):
        write_bytes(pipe, b"new")


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # chmod would not stop root
    with pytest.raises(RemixError, match="is read-only"):
        write_bytes(path, b"new")
    assert path.read_bytes() == b"old"


def test_the_size_limit_is_exact(tmp_path):
    (path := tmp_path / "a").write_bytes(b"four")
    assert read_bytes(path, limit=4) == b"four"
    with pytest.raises(RemixError, match="the limit"):
        read_bytes(path, limit=3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_decoded_and_saved_in_its_own_form(encoding):
    text = "stem: flöte – 2\r\ngain: 1\n"
    file = decode_text(text.encode(encoding), Path("a"))
    assert file.text == text
    assert file.encode(text + "é") == (text + "é").encode(encoding)


def test_bytes_of_an_unknown_code_page_survive_a_save():
    data = "# ピアノ、".encode("cp932")
    file = decode_text(data, Path("a"))
    assert file.encode(file.text) == data


def test_a_code_page_gives_way_to_utf8_when_it_must():
    assert decode_text("é".encode("cp1252"), Path("a")).encode("é♯") == "é♯".encode()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"RIFF\0\0\0\0WAVE" * 9, "a: is not a text file"),
        (b"\xef\xbb\xbfa\n\xe9", "a:2: is UTF-8, but not"),
        ("Bérénice à\n\n".encode() + b"\xe9", "a:3: is UTF-8, but not"),
    ],
)
def test_what_is_not_text_is_refused(data, cause):
    with pytest.raises(RemixError, match=cause):
        decode_text(data, Path("a"))


def test_terminals_are_shown_controls_and_do_not_obey_them():
    assert printable("\x1b[2J\x9b\u202e\udce9\n") == r"\x1b[2J\x9b\u202e\udce9\n"
    assert printable("take [live] ♯ ピアノ") == "take [live] ♯ ピアノ"


def test_spreadsheets_get_no_formulas():
    assert [spreadsheet_safe(cell)[0] for cell in ("=1+1", "+A1", "-1+1", "@SUM(1)", " =1", "\t=1")] == ["'"] * 6
    assert [spreadsheet_safe(cell) for cell in ("-3.5", "+2", "violin-1")] == ["-3.5", "+2", "violin-1"]
