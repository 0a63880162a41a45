import csv

import pytest

from ite_core.errors import IteError
from ite_core.files.atomic import atomic_write, check_writable
from ite_core.files.tables import read_numbers, read_rows, write_csv
from ite_core.files.text import read_text
from ite_core.files.yaml_text import read_yaml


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


def yaml_of(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    return read_yaml(tmp_path / "a.yaml")


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("031", 31),
        ("-010", -10),
        ("[007, 08, 010]", [7, 8, 10]),
        ("0_10", 10),
        ("010.5", 10.5),
        ("0x1F", 31),
        ("1_000", 1000),
        ("1:30", "1:30"),
        ("1:30.5", "1:30.5"),
        ("2024-13-01", "2024-13-01"),
        ("yes", True),
    ],
)
def test_a_yaml_value_means_what_it_looks_like(tmp_path, written, value):
    assert yaml_of(tmp_path, f"key: {written}") == {"key": value}


@pytest.mark.parametrize(
    "text",
    [
        "a:\n\tb:\n\t\tc:\t1\n\td: 2",
        "a:\n  b:\n\t\tc: 1\n  d: 2",
        "a:\n\tb:\n            c: 1\n        d: 2",
    ],
)
def test_tabs_indent_yaml(tmp_path, text):
    assert yaml_of(tmp_path, text) == {"a": {"b": {"c": 1}, "d": 2}}


@pytest.mark.parametrize("text", ["a:\n    b:\n\t\tc: 1", "a:\n   b: 1\n\tc: 2"])
def test_tabs_of_an_unknown_width_are_named(tmp_path, text):
    with pytest.raises(IteError, match="line 3 is indented with a tab"):
        yaml_of(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\n,1,2,3\n,4,5,6\n",
        "a,,b,c,,\n1,,2,3,,\n4,,5,6,,\n",
        ";;1;2,0;;3\n;;4;5,0;;6\n",
        "\t1\t2\t\t3\n\t4\t5\t\t6\n",
    ],
)
def test_columns_without_name_or_values_are_skipped(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_numbers(tmp_path / "a.csv").tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,c,d\n1,2,3,\n4,5,6,\n", "a.csv: the column 'd' is empty"),
        ("a,b,c,d\n1,,2,3\n4,,5,6\n", "a.csv: the column 'b' is empty"),
        ("a,b,c,d\n1,2,3,4\n4,5,6,\n", "line 3: the column 'd' is empty"),
        ("1,2,3,4\n4,,6,7\n", "line 2: the column 2 is empty"),
        ("a,b,c,d\n1,2,3,4\n4,5,6", "line 3 has 3 columns, not 4: the file is truncated"),
    ],
)
def test_an_empty_column_an_empty_cell_and_a_cut_file_are_told_apart(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(IteError, match=cause):
        read_numbers(tmp_path / "a.csv")
