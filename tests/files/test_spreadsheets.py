"""Spreadsheets as people keep them. The expected amounts, counts and dates are those written into each file."""

import bz2
import csv
import gzip
import io
import lzma
import pickle
import random
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from scipy import stats
from workbooks import edited, saved, workbook

from ide_fd import Jumps, Layer, ModelError, RiskModel, Sample, fit, solve
from ide_fd.files.claim_file import FileNotice
from ide_fd.risk.model import sources

LINES = """Date,Line,Paid
2020-01-06,Motor,1798.25
2020-01-13,Motor,3226.49
2020-01-26,Motor,241.56
2020-01-21,Property,8610.22
2020-01-31,Property,21546.28
2020-02-07,Property,1130.90
"""
PAID = [1798.25, 3226.49, 241.56, 8610.22, 21546.28, 1130.90]
EVENTS = "EventID,Rate,Loss\n1,0.9,10\n2,0.09,130\n3,0.01,1700\n"


@pytest.fixture
def load(tmp_path):
    def load(content, rate=1, **keys):
        (tmp_path / "claims.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return RiskModel.from_dict(
            {"loading": 0.2, "claims": {"rate": rate, "size": {"file": "claims.csv", **keys}}}, tmp_path
        )

    return load


@pytest.fixture
def read(load):
    return lambda content, **keys: load(content, **keys).claims.size.values.tolist()


def table(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def draw(rng, count, digits=2):
    centre = rng.uniform(6, 10)
    return [round(1 + rng.lognormvariate(centre, 1.3), digits) for _ in range(count)]


def test_a_pivot_tables_subtotals_are_named(read):
    rows = [["Motor", "5266.30"], *(line.split(",")[::2] for line in LINES.splitlines()[1:])]
    rows.insert(4, ["Property", "31287.40"])
    with pytest.raises(ModelError, match=r"row 2 holds '5266.30', .*total.* row 6"):
        read(table([["Row Labels", "Sum of Paid"], *rows]))
    with pytest.raises(ModelError, match=r"row 2 .*total.* row 5"):
        read("Row,Paid\nFire,300\n2020-01-01,100\n2020-01-02,200\nMotor,70\n2020-01-01,50\n2020-01-02,20\n")


@pytest.mark.parametrize("seed", range(60))
def test_subtotals_are_found_above_or_below_at_any_depth_with_any_label(read, seed):
    rng = random.Random(seed)
    digits, on_top, is_dated = rng.choice([0, 2]), rng.random() < 0.5, rng.random() < 0.5

    def group(depth):
        if depth:
            parts = [group(depth - 1) for _ in range(rng.randint(4, 7))]
            rows, total = [row for part, _ in parts for row in part], sum(total for _, total in parts)
        else:
            amounts = draw(rng, rng.choice([3, 8, 40]), 4)
            rows, total = [["2020-01-06" if is_dated else "Smith", amount] for amount in amounts], sum(amounts)
        return ([["North", total], *rows] if on_top else [*rows, ["North", total]]), total

    rows = group(rng.choice([1, 2]))[0]
    rows = rows[1:] if on_top else rows[:-1]
    with pytest.raises(ModelError, match="looks like a total"):
        read(table([["Name", "Paid"], *([name, f"{amount:.{digits}f}"] for name, amount in rows)]))


@pytest.mark.parametrize("seed", range(60))
def test_a_clean_table_is_quiet(read, seed):
    rng = random.Random(seed)
    amounts = draw(rng, rng.choice([15, 80, 900]), rng.choice([-2, 0, 2]))
    rows = [
        [f"C{k}", date(2020, 1, 1) + timedelta(k), rng.choice(["Motor", "Fire"]), amount, rng.choice(["", "late"])]
        for k, amount in enumerate(amounts)
    ]
    rows[len(rows) // 2][1] = ""
    header, chosen = ["Claim", "Date", "Line", "Paid", "Note"], rng.choice([(0, 5), (1, 4), (2, 4), (3, 4), (3, 5)])
    assert read(table(row[slice(*chosen)] for row in [header, *rows])) == amounts


@pytest.mark.parametrize(
    ("content", "row"),
    [
        *[(LINES + footer, 8) for footer in (",Max,21546.28", "Per year,,4400", "99% VaR,,5", ",,7", "A,,1\nB,,2")],
        (LINES.replace("Paid\n", "Paid\nBudget,,4000\n"), 2),
        (LINES.replace("241.56\n", "241.56\nKennzahl,,17\n"), 5),
        ("Claim,Paid\nC1,5\nC2,9\nC3,2\nReserve,40\n", 5),
        ("Line,Paid\nA,5\nB,9\nA,2\nVariance,12.3\n", 5),
        ("Line,Paid\n" + "Motor,7\nFire,9\n" * 6 + "Jahreswert,55\n", 14),
        ("Paid\n" + "".join(f"{x}\n" for x in [*PAID, round(np.mean(PAID), 2)]), 8),
        ("Paid\n" + "".join(f"{x}\n" for x in [*PAID, 6, round(np.std(PAID, ddof=1), 2)]), 8),
    ],
)
def test_a_row_unlike_the_others_is_named(read, content, row):
    with pytest.warns(FileNotice, match=f"row {row} holds .* does not look like the claims"):
        read(content)


@pytest.mark.parametrize("last", [",Motor,75", "2020-03-01,,75", "2020-03-01,Marine,75", "NA,Motor,75"])
def test_a_last_claim_with_a_gap_or_of_a_new_class_is_no_footer(read, last):
    assert read(LINES + last) == [*PAID, 75]


def test_several_currencies_get_a_notice_until_one_is_chosen(read):
    content = "Date,Currency,Paid\n2020-01-06,EUR,1798.25\n2020-01-07,JPY,322000\n2020-01-08,GBP,120.5\n"
    for variant in (content, content.replace("Currency", "Unit"), content.replace("GBP", "PEN").lower()):
        with pytest.warns(FileNotice, match="several currencies .'EUR', 'JPY'"):
            read(variant)
    assert read(content, where={"Currency": "EUR"}) == [1798.25]
    assert len(read(content.replace("Paid", "Paid (EUR)"))) == 3


def test_hidden_rows_are_counted(read):
    book = openpyxl.Workbook()
    for row in (["Line", "Paid"], ["Motor", 120], ["Fire", 9100], ["Motor", 250], ["Fire", 7]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = book.active.row_dimensions[5].hidden = True
    with pytest.warns(FileNotice, match=r"2 hidden or filtered rows were read too \(rows 3, 5\).*where"):
        assert read(saved(book)) == [120, 9100, 250, 7]
    assert read(saved(book), where={"Line": "Motor"}) == [120, 250]


def test_a_formula_stored_as_zero_is_unsaved_if_the_workbook_awaits_calculation(read):
    book = edited(workbook(Data=[["Loss"], [120], ["=800*1.1"], [430]]), b"</f>", b"</f><v>0</v>")
    with pytest.raises(ModelError, match=r"row 3 holds '=800\*1.1', a formula with no saved value"):
        read(book)
    assert read(edited(book, b' fullCalcOnLoad="1"', b"")) == [120, 0, 430]


def test_unsaved_formulas_count_in_the_choice_of_a_column_and_a_sheet(read):
    with pytest.raises(ModelError, match="'Deductible', 'Net'"):
        read(workbook(Data=[["Deductible", "Net"], [50, "=170-A2"], [20, "=270-A3"]]))
    with pytest.raises(ModelError, match="sheets 'Net', 'Terms'"):
        read(workbook(Net=[["Loss"], ["=Terms!A2*3"]], Terms=[["Loss"], [5]]), column="Loss")


def test_the_exact_and_the_visible_sheet_win(load, read):
    book = workbook(**{"Claims ": [["Loss"], [1]], "Claims": [["Loss"], [2]]})
    assert (read(book, sheet="Claims"), read(book, sheet="Claims ")) == ([2], [1])
    with pytest.raises(ModelError, match="no sheet 'claims'"):
        read(book, sheet="claims")
    book = workbook(Old=[["Loss", "Paid"], [1, 3]], New=[["Loss"], [2]])
    book = edited(book, b'"1" state="visible"', b'"1" state="veryHidden"')
    assert "sheet 'New', column 'Loss', rows 2 to 2" in dict(load(book, column="loss").describe())["read"]
    with pytest.warns(FileNotice, match="hidden sheet 'Old'"):
        assert read(book, column="Paid") == [3]


@pytest.mark.parametrize("content", ['x\n1\n"25"5.5\n', 'id,x\nA,1\nB,"25"5.5\n', 'x;id\n1;A\n "25" 500;B\n'])
def test_a_stray_quote_joins_no_digits(read, content):
    with pytest.raises(ModelError, match='row 3 holds \'"25"'):
        read(content)


@pytest.mark.parametrize(
    ("header", "remedy"),
    [
        ("Policy,ClaimAmount,Deductible,Closed", 'as in column = "ClaimAmount"'),
        ("LossYear,LossID,paid,ClaimCount", 'as in column = "paid"'),
        ("Policy,Paid,Incurred,Closed", "choose one with column"),
        ("a,b,c,d", "choose one with column"),
    ],
)
def test_a_column_is_suggested_only_if_its_name_leaves_no_doubt(read, header, remedy):
    with pytest.raises(ModelError, match=remedy):
        read(f"{header}\n101,820.5,250,1\n102,4310,500,0\n103,96.2,250,1\n")


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_compressed_files_are_read_within_the_limit(read, monkeypatch, packing):
    packed = packing.compress(LINES.encode())
    assert read(packed) == PAID
    with pytest.raises(ModelError, match="damaged or cut short"):
        read(packed[:-20])
    with pytest.raises(ModelError, match=r"R data: .*write.csv"):
        read(packing.compress(b"RDX3\nX\n\0\0\0\3"))
    monkeypatch.setattr("ide_fd.files.claim_file.MOST_MEGABYTES", 1)
    with pytest.raises(ModelError, match="unpacks to more than the limit of 1 MB"):
        read(packing.compress(b"12345.67\n" * 112_000))


def test_a_long_note_is_read_and_an_open_quote_is_still_found(read):
    limit = csv.field_size_limit()
    assert read(f'Note,Paid\n"{"a, b " * 28_000}",5\nshort,7\n') == [5, 7]
    with pytest.raises(ModelError, match=r"row 3 .*quote"):
        read('Note,Paid\na,5\n"b,6\n' + "c,7\n" * 40_000)
    assert csv.field_size_limit() == limit


def test_an_event_loss_table(load):
    model = load(EVENTS, {"years": 1}, column="Loss", weights="Rate")
    assert model.claims.size == Sample([10, 130, 1700], [0.9, 0.09, 0.01])
    assert model.claims.rate == pytest.approx(1)
    with pytest.warns(FileNotice, match="column 'Rate' is not used.*weights = 'Rate'"):
        assert load(EVENTS, column="Loss").claims.size == load(EVENTS, column="Loss", weights=False).claims.size
    load(EVENTS.replace("Rate", "Exchange rate"), column="Loss")


@pytest.mark.parametrize(
    "content", ["Loss;Share\n5;25%\n7;75 %\n", "Loss;Share\n5;0,25\n7;0,75\n", "Loss;Share\n5,0;1.000\n7;3.000\n"]
)
def test_weights_in_percent_and_in_the_files_dialect(load, content):
    assert load(content, weights="Share").claims.size == Sample([5, 7], [1, 3])


def test_filters(load, read):
    assert read(LINES + "2020-03-01,Fire,-5\n", where={"line": " property"}) == PAID[3:]
    assert read(LINES, where={"Line": ["Motor", "Property"], "Date": [date(2020, 1, 13), "2020-02-07"]}) == PAID[1::4]
    book = workbook(Data=[["Year", "Open", "Paid"], [2020.0, True, 5], [2020, False, 6], ["2021", True, 7]])
    assert read(book, column="Paid", where={"Year": 2020, "Open": True}) == [5]
    with pytest.warns(FileNotice, match="no row has 'Motr'"):
        assert read(LINES, where={"Line": ["Motr", "Property"]}) == PAID[3:]
    with pytest.warns(FileNotice, match="left out rows 3, 4, with nothing in 'Line'"):
        read("Line,Paid\nMotor,5\n,6\n,8\nFire,7\n", where={"Line": "Motor"})


def test_the_summary_says_what_was_read(load, tmp_path):
    model = load(LINES, {"years": 2}, where={"Line": "Property"}, factor=1.1, limit=9000)
    assert model.claims == Jumps(1.5, Layer(PAID[3:], limit=9000, factor=1.1))
    assert dict(model.describe())["read"] == (
        f"{tmp_path / 'claims.csv'}, column 'Paid', rows 5 to 7, where 'Line' is 'Property'; "
        "amounts from 1130.9 to 21546.28"
    )
    assert sources(pickle.loads(pickle.dumps(model))) == sources(model)


DAYS = [datetime(2019, 3, 25), datetime(2019, 12, 1), datetime(2019, 1, 2), datetime(2021, 2, 14)]
SPELLINGS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%m-%d-%y", "%d-%b-%y", "%d%b%Y"]
SPELLINGS += ["%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%Y年%m月%d日"]


@pytest.mark.parametrize(
    "cells",
    [
        *[[day.strftime(spelling) for day in DAYS] for spelling in SPELLINGS],
        [43549, 43800, 43467, 44241],
        ["25. März 2019", "1 déc. 2019", "2 de enero de 2019", "February 14th, 2021"],
    ],
    ids=lambda cells: str(cells[0]),
)
def test_a_rate_from_dates(load, cells):
    content = table([["Date", "Paid"], *zip(cells, PAID, strict=False)])
    assert load(content, {"dates": "Date"}, column="Paid").claims.rate == pytest.approx(3 / (774 / 365.25))


def test_a_rate_from_a_workbooks_dates_and_from_counts(load):
    rows = [["Date", "Paid", "n"], [DAYS[0], 5, 2], [DAYS[0] + timedelta(36.525), 7, 3]]
    assert load(workbook(Data=rows), {"dates": "Date"}, column="Paid", weights="n").claims.rate == pytest.approx(40)


def test_day_and_month_are_asked_for_only_if_it_matters(load):
    content = "Date,Paid\n01/02/2021,5\n01/03/2021,7\n"
    with pytest.raises(ModelError, match=r"row 2 holds '01/02/2021', .* two ways.* 28 or 1 days.*order ="):
        load(content, {"dates": "Date"})
    rates = [load(content, {"dates": "Date", "order": order}).claims.rate for order in ("dmy", "mdy")]
    assert rates == pytest.approx([365.25 / 28, 365.25])
    with pytest.raises(ModelError, match='order = "ymd"'):
        load("Date,Paid\n19-03-25,5\n19-12-01,7\n", {"dates": "Date"})
    assert load("Date,Paid\n01/01/2020,5\n03/04/2020,7\n01/01/2021,1\n", {"dates": 1}).claims.rate == 2 * 365.25 / 366


def test_a_stray_date_gets_a_notice(load):
    rows = [[date(2020, 1, 1) + timedelta(9 * k), 5.5] for k in range(30)]
    rows[7][0] = "1900-01-01"
    with pytest.warns(FileNotice, match="between '1900-01-01' in row 9"):
        load(table([["Date", "Paid"], *rows]), {"dates": "Date"})


def test_losses_that_are_reported_only_above_a_threshold(load):
    amounts = stats.genpareto(0.5, 500, 400).ppf((np.arange(200) + 0.5) / 200).round(1)
    content = table([["Loss"], *zip(amounts)])
    with pytest.warns(FileNotice, match="look cut off at 501.*above = 500"):
        load(content, fit="genpareto")
    model = load(content, fit="genpareto", above=500)
    c, _, scale = stats.genpareto.fit(amounts, floc=500)
    assert dict(model.claims.size.parameters) == pytest.approx({"c": c, "scale": scale}, rel=2e-4)
    by_hand = RiskModel(loading=0.2, claims=Jumps(1, stats.genpareto(c, 500, scale)))
    assert solve(model).capital(0.005) == pytest.approx(solve(by_hand).capital(0.005), rel=1e-3)


def test_limits_from_a_column(load):
    content = "Paid,Limit\n5,10\n10,10\n20,unlimited\n3,3\n"
    size = load(content, column="Paid", fit="expon", censored="Limit").claims.size
    assert size.parameters["scale"] == pytest.approx(38 / 2)  # the sum over the number that are exact
    assert size == fit([5, 10, 20, 3], "expon", censored=[10, 10, np.inf, 3]).best
    with pytest.warns(FileNotice, match="row 4: no limit is given"):
        assert load(content.replace("unlimited", ""), column="Paid", fit="expon", censored="Limit").claims.size == size


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (EVENTS.replace("0.09", "-0.09"), {"weights": "Rate"}, "column 'Rate': row 3 holds '-0.09', a negative weight"),
        (EVENTS.replace("0.09", ""), {"weights": "Rate"}, "row 3 holds '', which is not a weight: write a number"),
        (EVENTS, {"weights": "Rates"}, "weights: there is no column 'Rates' .did you mean 'Rate'"),
        (EVENTS, {"weights": "Loss"}, "holds the amounts themselves"),
        (EVENTS, {"weights": [1, 2, 3]}, "give one column"),
        ("Loss,w\n5,0\n", {"weights": "w"}, "all 0"),
        (LINES, {"where": {"Line": "Marine"}}, "no row has 'Marine' in 'Line': its values are 'Motor', 'Property'"),
        (LINES, {"where": {"Line": "Motor", "Date": "2020-02-07"}}, "no row among those that match 'Line'"),
        (LINES, {"where": {"Lines": "Motor"}}, "where: there is no column 'Lines'"),
        (LINES, {"where": "Motor"}, "where: 'Motor' is not a table"),
        (LINES, {"where": {"Line": []}}, "one entry or more"),
        (LINES, {"fit": "expon", "above": 1e5}, "above is 100000, and the largest amount is 21546.3"),
        (LINES, {"above": 500}, "above belongs to a fit"),
        (LINES, {"fit": "expon", "censored": True}, "censored .* is True"),
        ("Paid,Capped\n5,0\n9,1\n", {"fit": "expon", "censored": "Capped"}, "row 2 holds 0: give each policy's limit"),
        (LINES, {"rate": {"years": 0}}, "claims.rate: years is 0"),
        (LINES, {"rate": {"years": 1, "dates": "Date"}}, "either years or dates"),
        (LINES, {"rate": {"dates": "Date", "order": "ddmm"}}, "give one of dmy"),
        (LINES, {"rate": {"dates": "Line"}}, "row 2 holds 'Motor', which is not a date"),
        (LINES.replace("2020-01-13", "2020-02-30"), {"rate": {"dates": "Date"}}, "row 3 .* not a date"),
        ("Year,Paid\n2020,5\n2021,7\n", {"rate": {"dates": "Year"}}, "give the rate by years"),
        ("Date,Paid\n13/01/2020,5\n01/14/2020,7\n", {"rate": {"dates": "Date"}}, "row 3 .* with the day first"),
        ("Date,Paid\n2020-01-01,5\n", {"rate": {"dates": "Date"}}, "span no time"),
        ("Date,Paid,w\n43000,5,.1\n43009,5,.2\n", {"rate": {"dates": "Date"}, "weights": "w"}, "no counts"),
    ],
)
def test_bad_input_names_the_place_and_the_remedy(load, content, keys, message):
    with pytest.raises(ModelError, match=f"^claims.*{message}" if "claims" not in message else message):
        load(content, column="Paid" if "Paid" in content else "Loss", **keys)


def test_a_rate_from_rows_needs_a_file():
    with pytest.raises(ModelError, match="give the rate as a number"):
        RiskModel.from_dict({"premium": 1, "claims": {"rate": {"years": 2}, "size": {"values": [1]}}})
