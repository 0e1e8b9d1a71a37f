"""Files as people save and pack them, and files that are damaged, foreign or too large."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import struct
import subprocess
import sys
import tarfile
import threading
import tracemalloc
import warnings
import zipfile
from contextlib import suppress

import pytest
from model_files import LP, MPS, PLAN, TEXTS, contents, saved
from problems import corpus, reference

import glenewton
from glenewton import ModelError
from glenewton.files import decoding
from glenewton.solvers.runtime import memory

pytestmark = pytest.mark.filterwarnings("error")
both_formats = pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return data.getvalue()


def tarred():
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("model.mps"))
    return data.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped({"a/Model.LP": data, "__MACOSX/a/._Model.LP": b"\0", "notes.txt": b"hello"}),
}
SAVINGS = {
    "clean": str.encode,
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{f"{name} unmarked": lambda text, name=name: text.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n\t\n"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "indented": lambda text: re.sub("(?m)^", "  ", text),
    "not indented": lambda text: re.sub("(?m)^ +", "", text),
    "no last newline": str.rstrip,
    "DOS end mark": lambda text: text + "\x1a",
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "Notepad, then gzip": lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16")),
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKINGS.items()},
}


@both_formats
@pytest.mark.parametrize("saving", SAVINGS)
def test_the_way_a_file_is_saved_changes_nothing(tmp_path, capfd, text, saving):
    assert contents(glenewton.read(saved(tmp_path, SAVINGS[saving](text)))) == PLAN
    assert capfd.readouterr() == ("", "")


@both_formats
@pytest.mark.parametrize("saving", ["CRLF", "CR", "utf-8-sig", "utf-16", "DOS end mark", "no-break spaces"])
def test_the_cuts_between_pieces_change_nothing(tmp_path, monkeypatch, text, saving):
    good, bad = (saved(tmp_path, SAVINGS[saving](text.replace("1.25", side)), side) for side in ("1.25", "1,25"))
    line = text[: text.index("1.25")].count("\n") + 1
    for size in (1, 7, 50):
        monkeypatch.setattr(decoding, "_PIECE", size)
        assert contents(glenewton.read(good)) == PLAN
        with pytest.raises(ModelError, match=f"line {line}: '1,25' is not a number"):
            glenewton.read(bad)


@both_formats
@pytest.mark.parametrize("name", ["東京\u3000A", "a\xa0b\xa0c"])
def test_a_wide_space_can_be_inside_a_name(tmp_path, text, name):
    lp = glenewton.read(saved(tmp_path, text.replace("tea", name).replace("hours", name)))
    assert contents(lp) == PLAN | {"column_names": [name, "coffee", "stock"], "row_names": [name, "demand", "blend"]}


@both_formats
@pytest.mark.parametrize("name", ["MODEL.MPS", "model.LP", "model.mps.gz", "model.lp.txt", "modèle 計画 (1).mps"])
def test_the_name_of_a_file_changes_nothing(tmp_path, text, name):
    assert contents(glenewton.read(str(saved(tmp_path, text, name)))) == PLAN


@both_formats
@pytest.mark.parametrize(
    ("name", "written", "given"),
    [("thé茶", "utf-8", None), ("thé茶", "utf-16", None), ("чай", "cp866", "cp866"), ("表茶", "cp932", "cp932")],
)
def test_names_keep_their_letters(tmp_path, text, name, written, given):
    lp = glenewton.read(saved(tmp_path, text.replace("tea", name).encode(written)), encoding=given)
    assert contents(lp) == PLAN | {"column_names": [name, "coffee", "stock"]}


@both_formats
def test_an_accent_typed_in_two_ways_is_one_name(tmp_path, text):
    lp = glenewton.read(saved(tmp_path, text.replace("tea", "the\u0301", 1).replace("tea", "th\xe9")))
    assert contents(lp) == PLAN | {"column_names": ["th\xe9", "coffee", "stock"]}


@both_formats
def test_a_code_page_is_guessed_aloud(tmp_path, text):
    with pytest.warns(UserWarning, match="read as Windows-1252; give the encoding") as caught:
        lp = glenewton.read(saved(tmp_path, text.replace("tea", "thé€").encode("cp1252")))
    assert contents(lp) == PLAN | {"column_names": ["thé€", "coffee", "stock"]}
    assert caught[0].filename == __file__


def test_a_wrong_encoding_is_named(tmp_path):
    path = saved(tmp_path, LP.replace("tea", "thé"))
    with pytest.raises(ValueError, match="unknown encoding 'latin-99'"):
        glenewton.read(path, encoding="latin-99")
    with pytest.raises(ModelError, match="not ascii text"):
        glenewton.read(path, encoding="ascii")


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd")
def test_a_pipe_is_read():
    source, sink = os.pipe()
    os.write(sink, gzip.compress(MPS.encode()))
    os.close(sink)
    with open(source):
        assert contents(glenewton.read(f"/dev/fd/{source}")) == PLAN


@both_formats
@pytest.mark.parametrize(("encoding", "stride"), [("utf-8", 1), ("utf-16", 15)])
def test_text_cut_anywhere_is_refused(tmp_path, text, encoding, stride):
    data = text.rstrip().encode(encoding)
    for size in range(0, len(data), stride):
        with pytest.raises(ModelError, match="truncated" if size > 40 else None):
            glenewton.read(saved(tmp_path, data[:size], f"{size}.mps"))


@pytest.mark.parametrize("packing", PACKINGS)
def test_an_archive_that_is_cut_or_damaged_is_refused(tmp_path, packing):
    data = PACKINGS[packing](MPS.encode())
    flipped = data[:100] + bytes([data[100] ^ 0x10]) + data[101:]
    for damaged in (flipped, *(data[:size] for size in range(6, len(data), 5))):
        with pytest.raises(ModelError, match=f"the {packing} data is truncated or damaged"):
            glenewton.read(saved(tmp_path, damaged, f"{len(damaged)}.mps"))


@pytest.mark.parametrize("packing", PACKINGS)
def test_any_changed_byte_of_an_archive_gives_the_model_or_a_model_error(tmp_path, packing):
    data = zipped({"model.lp": LP}) if packing == "zip" else PACKINGS[packing](LP.encode())
    for at, byte in enumerate(data):
        for changed in (0, byte ^ 0xFF):
            with suppress(ModelError):
                assert contents(glenewton.read(saved(tmp_path, data[:at] + bytes([changed]) + data[at + 1 :]))) == PLAN


FOREIGN = {
    "empty": b"",
    "only comments": "* nothing\n\n",
    "HTML or XML": "<!DOCTYPE html><title>404</title>",
    "JSON": '{"c": [1, 2]}',
    "PDF": b"%PDF-1.7\n",
    "rich text": "{\\rtf1 " + LP,
    "Office document": zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}),
    "holds a.mps, b.lp": zipped({"a.mps": MPS, "b.lp": LP}),
    "holds nothing": zipped({}),
    "tar archive": tarred(),
    "Zstandard": b"\x28\xb5\x2f\xfd\x00",
    "Git LFS pointer": "version https://git-lfs.example/spec/v1\n",
    "lp_solve": "max: 3 x + 2 y;\nc1: x + y <= 4;\n",
    "AMPL": "g3 1 1 0\n",
    "binary data": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "damaged": MPS.replace("coffee    demand    1", "\0" * 21),
    "begins with 'name,cost'": "name,cost\ntea,3\n",
    "follows ENDATA": MPS + MPS,
    "expected end of file": LP + LP,
    "compressed more than": gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"")))),
}


@pytest.mark.parametrize("cause", FOREIGN)
def test_a_foreign_file_gets_its_cause(tmp_path, cause):
    path = saved(tmp_path, FOREIGN[cause], "model.mps")
    with pytest.raises(ModelError, match=f"^{re.escape(str(path))}: .*{cause}"):
        glenewton.read(path)


def test_a_missing_file_is_the_usual_error(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        glenewton.read(tmp_path / "absent.mps")


@pytest.mark.parametrize("name", ["boeing1", "e226", "forplan"])  # ranges; a constant; spaces in names
def test_public_files_have_their_known_values(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*constant of 7.113")
        lp, value = corpus("netlib", name)
    assert reference(lp) == ("optimal", pytest.approx(value, rel=1e-8))


def run_python(script, *arguments):
    run = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


WITHOUT_HIGHSPY = """
import sys
sys.modules["highspy"] = sys.modules["scipy.optimize"] = None  # SciPy's optimisers hold a copy of HiGHS
sys.modules["numba"] = None
import glenewton
for path in sys.argv[1:]:
    print(f"{glenewton.solve(glenewton.read(path)).objective:.6f}")
"""


def test_reading_and_solving_need_neither_highspy_nor_a_compiler(tmp_path):
    paths = [saved(tmp_path, text, name) for name, text in TEXTS.items()]
    assert run_python(WITHOUT_HIGHSPY, *paths) == ["21.250000"] * 2


UNDER_A_CAP = """
import resource, sys
import glenewton, psutil
cap = psutil.Process().memory_info().vms + 300 * 10**6
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(glenewton.read(path))
    except MemoryError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS")
def test_a_file_too_large_for_memory_is_refused_with_its_size(tmp_path):
    megabyte = b"* filler.\n" * 10**5
    packed = [saved(tmp_path, PACKINGS[kind](megabyte) * 2000, kind) for kind in ("gzip", "xz")]
    plain = saved(tmp_path, MPS, "plain")
    os.truncate(plain, 10**8)
    archive = saved(tmp_path, zipped({"model.mps": megabyte * 30}), "zip")
    terse = saved(tmp_path, gzip.compress(b"x + " * (25 * 10**5)), "terse")
    *refusals, small = run_python(UNDER_A_CAP, *packed, plain, archive, terse, saved(tmp_path, MPS))
    for refusal, size in zip(refusals, (2e9, 2e9, 1e8, 3e7, 1e7), strict=True):
        held, needed, free = (
            float(number) * {"M": 1e6, "G": 1e9}[unit] for number, unit in re.findall(r"([\d.]+) ([MG])B", refusal)
        )
        assert held == pytest.approx(size, rel=0.2)
        assert free <= 3e8 < needed
        assert needed > held
    assert small.startswith("<LinearProgram: maximize, 3 rows")


ZIP_METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
ROOM = 24 * 10**6


@pytest.mark.parametrize("method", ZIP_METHODS)
def test_each_method_of_zip_is_read(tmp_path, method):
    assert contents(glenewton.read(saved(tmp_path, zipped({"model.mps": MPS}, method)))) == PLAN


def test_a_file_object_is_read_from_its_position_and_left_open(tmp_path):
    text, expected = LP.replace("tea", "thé"), PLAN | {"column_names": ["thé", "coffee", "stock"]}
    late = io.BytesIO(b"junk" + text.encode())
    late.seek(4)
    legacy, packed = saved(tmp_path, text.encode("cp850")), saved(tmp_path, gzip.compress(text.encode()), "packed")
    with legacy.open(encoding="cp850") as decoded, packed.open("rb", buffering=0) as raw, gzip.open(packed) as unpacked:
        for file in (io.StringIO(text), late, decoded, raw, unpacked):
            assert contents(glenewton.read(file)) == expected
            assert not file.closed
        with pytest.raises(ModelError, match="packed: it is empty"):
            glenewton.read(raw)


@pytest.fixture
def refused_in_little_memory(monkeypatch):
    def check(path):
        monkeypatch.setattr(memory, "available", lambda: ROOM)
        tracemalloc.start()
        try:
            with pytest.raises(MemoryError, match=r"holds .* MB of text needs about .* but only 24 MB"):
                glenewton.read(path)
            assert tracemalloc.get_traced_memory()[1] < ROOM
        finally:
            tracemalloc.stop()

    return check


@pytest.mark.parametrize("method", ZIP_METHODS)
def test_an_archive_that_understates_its_size_meets_the_guard(tmp_path, refused_in_little_memory, method):
    size = ROOM // 8 if method == zipfile.ZIP_LZMA else ROOM  # LZMA is slow to pack
    data = zipped({"model.mps": (b"*" * 39 + b"\n") * (size // 40)}, method)
    for header, offset in ((0, 22), (data.rindex(b"PK\x01\x02"), 24)):
        data = data[: header + offset] + struct.pack("<I", 100) + data[header + offset + 4 :]
    refused_in_little_memory(saved(tmp_path, data))


@pytest.mark.skipif(sys.platform == "win32", reason="needs named pipes")
def test_a_long_pipe_meets_the_guard(tmp_path, refused_in_little_memory):
    def pour():
        with suppress(BrokenPipeError), open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            for _ in range(1000):
                pipe.write(b"* filler.\n" * 10**4)

    os.mkfifo(tmp_path / "pipe")
    (writer := threading.Thread(target=pour)).start()
    refused_in_little_memory(tmp_path / "pipe")
    writer.join()
