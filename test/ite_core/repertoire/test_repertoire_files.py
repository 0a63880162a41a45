import io
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ite_core.errors import IteError
from ite_core.files import npz
from ite_core.repertoire import Repertoire


@pytest.fixture(scope="module")
def small():
    rng = np.random.default_rng(0)
    return Repertoire(
        rng.integers(0, 21, (9, 36)) / 20,
        rng.integers(0, 101, (9, 6)) / 100,
        np.linspace(-0.05, 0.35, 9).round(3),
        {"robot": "Käfer", "seed": 3},
        {"history": np.arange(4)},
    )


@pytest.fixture
def csv_text(small, tmp_path):
    small.save(tmp_path / "clean.csv")
    return (tmp_path / "clean.csv").read_text()


def load(tmp_path, content, **options):
    path = tmp_path / "map"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Repertoire.load(path, **options)


def as_text(*columns):
    return "".join(" ".join(map(str, row)) + " \n" for row in np.column_stack(columns))


def assert_same(found, expected):
    for name in ("params", "descriptors", "performance"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-12)


def test_our_archive_keeps_everything_and_numpy_reads_it(small, tmp_path):
    small.save(tmp_path / "a.npz")
    loaded = Repertoire.load(tmp_path / "a.npz")
    assert_same(loaded, small)
    assert loaded.provenance == small.provenance
    assert loaded.extras["history"].tolist() == [0, 1, 2, 3]
    with np.load(tmp_path / "a.npz", allow_pickle=False) as archive:
        np.testing.assert_array_equal(archive["params"], small.params)
    loaded.save(tmp_path / "b.npz")
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()


@pytest.mark.parametrize(
    ("name", "filled", "best_m"),
    [("ITE_archive0.dat", 13161, 2.13), ("ite_v2_archive.bin", 12514, 2.39)],
)
def test_published_repertoires(shared_data, name, filled, best_m):
    repertoire = Repertoire.load(shared_data / "maps" / name)
    assert len(repertoire) == filled
    assert repertoire.performance.max() * 5 == pytest.approx(best_m, abs=0.005)
    assert np.isin(repertoire.params, np.arange(21) / 20).all()


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


SAVED_AS = {
    "clean": lambda text: text,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "decimal commas": continental,
    "tabs and decimal commas": lambda text: continental(text).replace(";", "\t"),
    "separator line": lambda text: "sep=;\n" + continental(text),
    "title": lambda text: "2026 gaits, für Käfer,,,\n\n".encode("cp1252") + text.encode(),
    "comments": lambda text: "# made today\n" + text + "# the end\n",
    "empty rows": lambda text: text.replace("\n", "\n,,,,\n\n"),
    "a row of units": lambda text: text.replace("\n", "\nm/s" + ",-" * 42 + "\n", 1),
    "upper case": str.upper,
    "padded": lambda text: each_line(text, lambda line: line.replace(",", " , ") + ",,"),
    "quoted decimal commas": lambda text: each_line(
        continental(text), lambda line: '"' + line.replace(";", '","') + '"'
    ),
    "a column of notes": lambda text: each_line(text, lambda line: '"=a, b",' + line),
    "columns reordered": lambda text: each_line(text, lambda x: ",".join(x.split(",")[::-1])),
    "typographic minus": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("change", SAVED_AS.values(), ids=SAVED_AS)
def test_our_csv_after_a_spreadsheet(small, csv_text, tmp_path, change):
    assert_same(load(tmp_path, change(csv_text)), small)


def test_layouts_are_told_apart_by_their_ranges(small, tmp_path):
    metres, descriptors, params = small.performance * 5, small.descriptors, small.params
    for text in (
        as_text(descriptors, metres, params),
        as_text(np.arange(9), descriptors, metres, params),
        as_text(metres, descriptors, params),
        as_text(metres, descriptors.round(1), descriptors, params),
        as_text(descriptors, metres, params).replace(".", ","),
    ):
        assert_same(load(tmp_path, text), small)


def test_what_is_ambiguous_names_its_flag(small, tmp_path):
    slow = Repertoire(small.params, small.descriptors, np.abs(small.performance))
    text = as_text(slow.performance, slow.descriptors, slow.params)
    with pytest.raises(IteError, match="--layout ite or --layout pyite"):
        load(tmp_path, text)
    with pytest.raises(IteError, match="--units m or --units m/s"):
        load(tmp_path, text, layout="pyite")
    assert_same(load(tmp_path, text, layout="pyite", units="m/s"), slow)
    assert_same(
        load(tmp_path, text, layout="pyite", units="m"),
        Repertoire(slow.params, slow.descriptors, slow.performance / 5),
    )


def test_pyribs_csv(small, tmp_path):
    header = ["", *(f"solution_{i}" for i in range(36)), "objective"]
    header += [*(f"measures_{i}" for i in range(6)), "threshold", "index"]
    rows = np.arange(9)
    body = as_text(rows, small.params, small.performance, small.descriptors, rows, rows)
    text = ",".join(header) + "\n" + body.replace(" \n", "\n").replace(" ", ",")
    assert_same(load(tmp_path, text, units="m/s"), small)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: b"", "is empty"),
        (lambda text: text.splitlines()[0], "no rows of numbers"),
        (lambda text: text[:-30], "line 10 has .* truncated"),
        (lambda text: text.replace("\n-0.05,", "\nnan,"), "line 2 has NaN"),
        (lambda text: text.replace("\n-0.05,", "\n#N/A,"), "line 2: '#N/A' is not a number"),
        (lambda text: text.replace("\n0.1,", "\n,"), "line 5: the column 'performance' is empty"),
        (lambda text: text.replace("p7,", "p6,"), "numbered from 0"),
        (lambda text: text.rstrip()[:-1].rpartition(",")[0] + ",7", "outside 0 to 1"),
        (lambda text: "1 2 3\n4 5 6\n", "fits no known layout"),
        (lambda text: "Dear reader,\nthis is a letter.\n", "no rows of numbers"),
        (lambda text: pickle.dumps([1]), "is a pickle"),
        (lambda text: b"\x89PNG\r\n\x1a\n\0\0\0\r", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(csv_text, tmp_path, change, cause):
    with pytest.raises(IteError, match=cause):
        load(tmp_path, change(csv_text))


def test_a_truncated_binary_is_refused(shared_data, tmp_path):
    with pytest.raises(IteError, match="truncated"):
        load(tmp_path, (shared_data / "maps/ite_v2_archive.bin").read_bytes()[:-50])


def archive_with(small, tmp_path, name, content):
    small.save(tmp_path / "a.npz")
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(tmp_path / "a.npz") as source,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for member in source.namelist():
            target.writestr(member, content if member == name else source.read(member))
    return packed.getvalue()


def test_hostile_archives_are_refused(small, tmp_path, monkeypatch):
    pickled, claimed = io.BytesIO(), io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    with pytest.raises(IteError, match="allow_pickle"):
        load(tmp_path, archive_with(small, tmp_path, "params.npy", pickled.getvalue()))
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 3)}
    np.lib.format.write_array_header_1_0(claimed, header)
    with pytest.raises(IteError, match="shorter than it claims"):
        load(tmp_path, archive_with(small, tmp_path, "params.npy", claimed.getvalue()))
    monkeypatch.setattr(npz, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(IteError, match=r"unpacks to 4\.0 MiB"):
        load(tmp_path, archive_with(small, tmp_path, "params.npy", bytes(2**22)))


def test_other_archives_are_named(tmp_path):
    np.savez(tmp_path / "other.npz", x=[1])
    with pytest.raises(IteError, match="another program"):
        Repertoire.load(tmp_path / "other.npz")
    npz.write_npz(tmp_path / "new.npz", {}, kind="repertoire", version=2, metadata={})
    with pytest.raises(IteError, match="update ite"):
        Repertoire.load(tmp_path / "new.npz")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(IteError, match="over the limit"):
        Repertoire.load(tmp_path / "huge.csv")


def binary_archive(repertoire):
    head = (b"\x16\0\0\0\0\0\0\0serialization::archive").ljust(0x32, b"\0")
    head = (head + len(repertoire).to_bytes(8, "little")).ljust(0x43, b"\0")
    return head + b"".join(
        np.uint64(6).tobytes()
        + np.int32(descriptor * 4).tobytes()
        + np.uint64(36).tobytes()
        + np.float32([*params, 1]).tobytes()
        for descriptor, params in zip(repertoire.descriptors, repertoire.params, strict=True)
    )


@settings(max_examples=300)
@given(
    form=st.sampled_from(["npz", "csv", "dat", "bin"]),
    at=st.floats(0, 1),
    cut=st.sampled_from([0, 1, 4, 50, 10**6]),
    inserted=st.binary(max_size=4) | st.text(',;\t"\n -.e#0', max_size=4).map(str.encode),
)
def test_no_corruption_crashes_a_reader(small, tmp_path, form, at, cut, inserted):
    for name in ("a.npz", "a.csv"):
        if not (tmp_path / name).exists():
            small.save(tmp_path / name)
    clean = {
        "npz": (tmp_path / "a.npz").read_bytes(),
        "csv": (tmp_path / "a.csv").read_bytes(),
        "dat": as_text(small.descriptors, small.performance * 5, small.params).encode(),
        "bin": binary_archive(small),
    }[form]
    start = int(at * len(clean))
    try:
        loaded = load(tmp_path, clean[:start] + inserted + clean[start + cut :])
    except IteError as error:
        assert str(tmp_path) in str(error)
    else:
        assert np.isfinite(loaded.params).all()
        assert len(loaded) <= len(small)
