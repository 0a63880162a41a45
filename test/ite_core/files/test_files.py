import csv

import pytest

from ite_core.errors import IteError
from ite_core.files.atomic import atomic_write, check_writable
from ite_core.files.tables import read_rows, write_csv
from ite_core.files.text import read_text


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


def test_outputs_are_checked_before_work(tmp_path):
    (tmp_path / "file").touch()
    for path, cause in [
        (tmp_path, "is a folder"),
        (tmp_path / "absent" / "x", "create the folder"),
        (tmp_path / "file", "--force"),
    ]:
        with pytest.raises(IteError, match=cause):
            check_writable(path, overwrite=False)


def test_text_never_becomes_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["=h", "n"], [["=1+1", -1.5], [" @x", 2], ['a,"b"', 3]])
    with (tmp_path / "a.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=h", "n"], ["'=1+1", "-1.5"], ["' @x", "2"], ['a,"b"', "3"]]


@pytest.mark.parametrize(
    "text",
    [
        "# stamp file\n1.5 a.png\n2.5 b.png\n",
        "Frames\n\n1,5;a.png\n;\n2,5;b.png\n",
        "stamp,file\n1.5,a.png\n2.5,b.png",
        "1,5\ta.png\r\n2,5\tb.png\r\n",
        "1,5 a.png\n2,5 b.png\n",
    ],
)
def test_rows_that_mix_numbers_and_names(tmp_path, text):
    (tmp_path / "list").write_text(text)
    rows = [(row[0].replace(",", "."), *row[1:]) for _, row in read_rows(tmp_path / "list")]
    assert rows == [("1.5", "a.png"), ("2.5", "b.png")]


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(IteError, match="does not exist"):
        read_text(tmp_path / "absent")
    with pytest.raises(IteError, match="is a folder"):
        read_text(tmp_path)
