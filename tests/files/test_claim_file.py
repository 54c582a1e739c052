"""Claim files as people save them. The expected amounts are those written into each file."""

import sys
from datetime import date

import pytest
from workbooks import edited, workbook

from ide_fd.errors import ModelError
from ide_fd.files.claim_file import FileNotice, Request, read_claims

AMOUNTS = [1234.5, 80.25, 7.0]


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        path = tmp_path / "claims.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_claims(path, Request(**keys)).amounts.tolist()

    return read


@pytest.mark.parametrize("keys", [{}, {"column": "Loss"}])
@pytest.mark.parametrize(
    "content",
    [
        "Loss\n1234.5\n80.25\n7",
        "Loss\r1234,5\r80,25\r7\r",
        "Loss\n1,234.50\n80.25\n7\n",
        " LOSS \n1 234,5\n\n80,25\n7\n\n",
        'Loss\n"$1,234.50"\n$80.25\n$7\n',
        "Loss;\n1.234,50 €;\n80,25 €;\n7,- €;\n",
        "Loss\nCHF 1'234.50\nCHF 80.25\nCHF 7.–\n",
        "Loss\nkr. 1.234,50\nkr. 80,25\nkr. 7\n",
        "Loss\n1.2345E+03 EUR\n8025e-2 EUR\n+7. EUR\n",
        "Loss\n1234.5 €\n80.25 €\n7 €\n",
        "Id;Loss\n;(EUR)\nA;１２３４．５\nB;80.25\nC;7\n",
        "# Loss\n1234.5\n80.25\n7\n",
        "Loss\n\nId,Loss\nA,1234.5\nB,80.25\nC,7\n",
        "Fire claims, 2020\nId,Loss\nA,1234.5\nB,80.25\nC,7\n",
        "Fire claims, Denmark\n\nLoss\n1234,5\n80,25\n7,0\n",
        "Report;;\nYear;;2020\n;;\nId;Loss;Note\nA;1234,5;a, b\nB;80,25;c, d\n;;\nC;7;e, f\n",
        "sep=;\nId;Loss\nA;1234,5\nB;80,25\nC;7\n",
        "Id|Loss\nA|1234.5\nB|80.25\nC|7\n",
        "Id,Loss\nA,1234.5,\nB,80.25,\nC,7,\n",
        "Id,Loss,Note\nA,1234.5\nB,80.25,late\nC,7\n",
        'Note,Loss\n"two\nlines, ""quoted""",1234.5\na;b;c,80.25\n12" pipe,7\n',
        'Note\tLoss\n"Big" fire\t1234.5\n\t80.25\nx\t7\n',
        "Kind,Loss\nTotal loss,1234.5\nPartial,80.25\nTotal loss,7\n",
        "Kind,Loss\nTotal,1234.5\nPartial,80.25\nTotal,7\n",
        "Date Loss\n2020-01-01 1234.5\n2020-01-02 80.25\n2020-01-03 7\n",
        "Claim id     Loss\nA a       1 234.5\nB b         80.25\nC c             7\n",
        'Id, Loss\nA, "1,234.5"\nB, 80.25\nC, 7\n',
        "Id;Loss\nÅ;1234,5 €\nB;80,25 €\nC;7 €\n".encode("cp1252"),
        "Id;Loss\nŁ;1234,5 zł\nB;80,25 zł\nC;7 zł\n".encode("cp1250"),
        "Loss\n1234.5\n80.25\n7\n".encode("utf-16-be"),
        "Loss\n1234.5\n80.25\n7\n".encode("utf-32"),
    ],
)
def test_reads_a_dialect_without_a_notice(read, content, keys):
    assert read(content, **keys) == AMOUNTS


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("1234.5\n80.25\n7\n", {}, AMOUNTS),
        ("1234,5\n80,25\n7\n", {}, AMOUNTS),
        ("Fire claims\n\nA;1234,5\nB;80,25\nC;7\n", {}, AMOUNTS),
        ("1,1234.5\n2,80.25\n3,7\n", {"column": 2}, AMOUNTS),
        ("12,50\n3,05\n", {}, [12.5, 3.05]),
        ("12,50\n3,25\n", {"decimal": ","}, [12.5, 3.25]),
        ("12,50\n3,25\n", {"column": 2}, [50, 25]),
        ("id,x\n1,250\n2,300\n", {"column": "x"}, [250, 300]),
        ("id x\n1 250\n2 300\n", {"column": "x"}, [250, 300]),
        ("Loss, EUR\n12,50\n3,25\n", {"column": "Loss, EUR"}, [12.5, 3.25]),
        ("x\n1.234\n2.500\n", {"decimal": "."}, [1.234, 2.5]),
        ("x\n1.234\n2.500\n", {"decimal": ","}, [1234, 2500]),
        ("x\n1.234\n0.500\n", {}, [1.234, 0.5]),
        ("x\n1.234\n1.000.000\n", {}, [1234, 1e6]),
        ("x\n₹12,34,567\n₹5\n", {}, [1234567, 5]),
        ("x\n0\n-0.00\n3\n", {}, [0, 0, 3]),
        ("x\n100\n200\n300\n", {}, [100, 200, 300]),
        ("x\n42\n", {}, [42]),
        ("2019,2020\n5,6\n7,8\n", {"column": "2020"}, [6, 8]),
        ("Год;Убыток\n2020;5\n".encode("cp1251"), {"column": "убыток"}, [5]),
        ("loss,Loss\n1,2\n", {"column": "Loss"}, [2]),
    ],
)
def test_reads_what_the_file_or_a_key_settles(read, content, keys, expected):
    assert read(content, **keys) == expected


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "is empty"),
        ("Loss\n", {"column": "Loss"}, "holds no amounts"),
        ("a,b\nx,y\n", {}, "no column holds amounts"),
        (",dat\n1,2.5\n2,3.5\n", {}, r"several columns.*1, 'dat'.*column = \"dat\""),
        ("id,x\n1,5k\n2,6k\n3,7k\n4,8k\n", {}, "counts the rows"),
        ("id,Loss\n1,2.5\n", {"column": "Los"}, "did you mean 'Loss'"),
        ("Year,Loss\n2020,12k\n2020,5k\n", {}, "'Year' holds numbers and 'Loss' does not"),
        ("Loss, EUR\n12,5\n13,25\n", {"column": "Loss"}, "'Loss, EUR' may be one name"),
        ('"x"\n"1" 12.5\n"2" 13.5\n', {"column": "x"}, "row 2.*2 cells where the table has 1"),
        ("Loss\n12,5 kEUR\n13,5 kEUR\n", {}, "row 2"),
        ("12.5 m\n13.5 k\n", {}, "no column holds amounts"),
        ("1.5\n2.5\n", {"column": "Loss"}, "no header"),
        ("x,x\n1,2\n", {"column": "x"}, "column = 1 or column = 2"),
        ("x,y\n1,2\n", {"column": 3}, "no column 3"),
        ("x\n1\n", {"sheet": "A"}, "no sheets"),
        ("x\n1\n\n-2\n", {}, "row 4 holds '-2', a negative"),
        ("x\n1\n($2.00)\n", {}, r"row 3 holds '\(\$2.00\)', a negative"),
        ("x\n1\n2-\n", {}, "row 3.*negative"),
        ("x\n1\n−2\n", {}, "row 3.*negative"),
        ("x\n1\nopen\n2\n", {}, "row 3 holds 'open'"),
        ("Loss\nopen\n1\n2\n", {}, "row 2 holds 'open'"),
        ("x\nopen\n1\n2\n", {"column": "x"}, "row 2 holds 'open'"),
        ("1O5.5\n1\n2\n", {}, "row 1 holds '1O5.5'"),
        *[(f"x;y\n1;a\n{cell};a\n", {}, "row 3 holds") for cell in ("inf", "1e999", "1_0", "5%", "-", "1,2,3", "=1+1")],
        ("x\n1.234\n2.500\n17\n", {}, "row 2 holds '1.234', which can be read two ways.*decimal"),
        ('id,x\nA,"1,234"\nB,"2,500"\n', {}, "row 2 holds '1,234', which can be read two ways"),
        ("12,50\n3,25\n", {}, "'12,50', which may be one amount or two cells"),
        ("1 250\n2 300\n", {"column": 1}, "one amount or two cells"),
        ("x\n1.5\n2,5\n", {}, "row 3 holds '2,5', but row 2 holds '1.5'"),
        ("x\n1.5\n", {"decimal": ","}, "row 2.*does not fit"),
        ("x\n$1\n€2\n", {}, "row 3.*one currency"),
        ("id,x\nA,5.5\nB,1,234.5\nC,7\n", {"column": "x"}, "row 3.*3 cells where the table has 2"),
        ("id,x\nA,5,5\nB,6,5\n", {"column": "x"}, "row 2.*3 cells"),
        ("id,x,note\nA,5.5,\nB,1,234.5,\nC,7,\n", {"column": "x"}, "row 3.*4 cells"),
        ("id x y\nA 1 2\nB 3\nC 4 5\n", {"column": "x"}, "row 3.*2 cells"),
        ('x,note\n1,"open\n2,b\n3,c\n', {}, "row 2.*quote"),
        ('note,x\na,9\n",1\nb,2\n",3\n', {}, "row 3.*quote"),
        ("id,x\nA,10\nB,25\nTotal,35\n", {}, "row 4 holds '35'.*total"),
        ("id,x\nA,10\nB,25\nGrand total:,99\n", {}, "row 4.*total"),
        ("id,x\nSumme,35\nA,10\nB,25\n", {}, "row 2.*total"),
        ("id,x\nA,10\nB,25\n2020 Total,35\nC,4\n", {}, "row 4.*total"),
        ("id,x\nA,10\nB,25\nAverage,17.5\n", {}, "row 4.*total"),
        ("x\n10.5\n25\n3\n\n38.5\n", {}, "row 6.*total"),
        ("x\n1\n2\n9\n4\n5\n21\n4.2\n", {}, "row 7.*total"),
        (b"\x89PNG\r\n\x1a\n\0\0\0" + bytes(range(256)), {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0\0", {}, "xls workbook"),
        (b"PK\x03\x04 cut short", {}, "not a sound xlsx"),
    ],
)
def test_refuses_with_the_place_and_the_cause(read, content, keys, message):
    with pytest.raises(ModelError, match=f"claims.csv: .*{message}"):
        read(content, **keys)


@pytest.mark.parametrize(
    ("content", "expected", "message"),
    [
        ("id,x\nA,NA\nB,1\n,\nC,\nD,#N/A\nE,2\n", [1, 2], r"skipped 3 empty or NA cells \(rows 2, 5, 6\)"),
        ('x\n1\n""\n2\n', [1, 2], r"skipped 1 empty or NA cell \(row 3\)"),
        ("id,x\nA,1.234\nB,2.500\n", [1.234, 2.5], "row 2 holds '1.234', read with a point"),
        ('id,x\nA,"1,234"\nB,75\n', [1234, 75], "row 2 holds '1,234', read with a point"),
        ("dat\nopen\n1\n2\n", [1, 2], "row 2 holds 'open', taken as the header"),
        ("5\nLoss\n1\n2\n", [1, 2], "row 1 holds '5', which was not read"),
        ("0\n1.5\n2.5\n3.5\n4.5\n5.5\n", [0, 1.5, 2.5, 3.5, 4.5, 5.5], 'column = "0"'),
    ],
)
def test_says_what_it_skipped_or_assumed(read, content, expected, message):
    with pytest.warns(FileNotice, match=message):
        assert read(content) == expected


def test_checks_rows_far_below_the_header(read):
    rows = "x;y\n" + "1.250;\n" * 2000
    assert read(rows + "0.5;\n", column="x")[0] == 1.25
    with pytest.raises(ModelError, match="row 2002 holds 'open'"):
        read(rows + "open;\n", column="x")
    with pytest.raises(ModelError, match="several columns"):
        read(rows + "0.5;7\n")


def test_keeps_control_characters_out_of_messages(read):
    with pytest.raises(ModelError) as caught:
        read("a,\x1b[31mb\n1,2\n")
    assert str(caught.value).isprintable()


def test_workbook_numbers_are_free_of_dialect(read):
    rows = [["Fire claims"], [], ["Date", " loss "], [date(2020, 1, 1), 1.234], [], [date(2020, 1, 2), "2.500,5"]]
    book = workbook(Notes=[["Read me"]], Data=rows)
    assert read(book) == read(book, column="Loss") == [1.234, 2500.5]


def test_workbook_with_several_sheets_needs_a_choice(read):
    book = workbook(Fire=[["x"], [1]], Motor=[["x", "y"], [2, 3]])
    assert read(book, column="y") == [3]
    assert read(book, sheet="fire") == [1]
    with pytest.raises(ModelError, match=r"'Fire', 'Motor'.*sheet ="):
        read(book, column="x")
    with pytest.raises(ModelError, match="did you mean 'Motor'"):
        read(book, sheet="Moto")


def test_workbook_formulas_give_their_saved_values(read):
    book = workbook(Data=[["x"], [5], ["=A2*3"]])
    with pytest.raises(ModelError, match=r"row 3 holds '=A2\*3', a formula with no saved value"):
        read(book)
    assert read(edited(book, b"</f>", b"</f><v>15</v>")) == [5, 15]


@pytest.mark.parametrize("cell", [True, date(2020, 1, 1), "#DIV/0!", -1])
def test_workbook_cells_that_are_no_amounts(read, cell):
    with pytest.raises(ModelError, match="row 3 holds"):
        read(workbook(Data=[["x"], [5], [cell], [6]]))


def test_workbook_that_understates_its_size_is_read_whole(read):
    assert read(edited(workbook(Data=[["x"], [5], [6]]), b'ref="A1:A3"', b'ref="A1:A2"')) == [5, 6]


def test_workbook_without_openpyxl(read, monkeypatch):
    book = workbook(Data=[["x"], [5]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ModelError, match=r"ide-fd\[xlsx\]"):
        read(book)


def test_limits(read, tmp_path):
    with pytest.raises(ModelError, match="more than 5,000,000 rows"):
        read("1\n" * 5_000_001)
    with pytest.raises(ModelError, match="more than 2,000 cells"):
        read("1;" * 3000)
    with pytest.raises(ModelError, match="unpacks to 30 MB"):
        read(edited(workbook(Data=[[1]]), b"<sheetData>", b"<sheetData>" + b" " * 30_000_000))
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(251 * 10**6)
    with pytest.raises(ModelError, match="limit of 250 MB"):
        read_claims(huge, Request())
