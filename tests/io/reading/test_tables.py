"""CSV and Excel files as people save them."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcglm_core.core.messages import InputError
from lcglm_core.core.sources import ROLES
from lcglm_core.io.log import Question
from lcglm_core.io.reading import editable, edited, guesses, read
from lcglm_core.io.tables import dates

PLAIN = "zone,origins,destinations\nZürich,1234.5,20\n007,30,1244.5\n"
ROWS = [["Zürich", 1234.5, 20], ["007", 30, 1244.5]]
SEMICOLONS = PLAIN.replace(",", ";")

SAVED = {
    "utf-8 with a mark": PLAIN.encode("utf-8-sig"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r").encode("mac_roman"),
    "dos": PLAIN.encode("cp850") + b"\x1a",
    "unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "a stray byte": ("Totals, région\n" + PLAIN).encode().replace("ü".encode(), b"\xfc"),
    "decomposed accents": PLAIN.replace("ü", "u\u0308"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("12", "1.2"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("12", "1\u202f2"),
    "thousands apostrophes": SEMICOLONS.replace("12", "1'2"),
    "thousands commas": PLAIN.replace("1234.5", '"1,234.5"').replace("1244.5", ' "1,244.50"'),
    "quoted decimal commas": PLAIN.replace("1234.5", '"1234,5"').replace("1244.5", '"1244,5"'),
    "exponents": PLAIN.replace("1234.5", "1.2345E+03"),
    "a declared separator": "sep=|\n" + PLAIN.replace(",", "|"),
    "aligned by spaces": PLAIN.replace(",", "    ").replace("\n", "\n  "),
    "titles": "Trip ends, base year\nExported:,2024-03-01\n\n" + PLAIN,
    "padded titles": "Trip ends,,\n,,\n" + PLAIN + ",,\n,,\n",
    "comments": "# made by a model\n" + PLAIN.replace("\n007", "\n# checked\n007"),
    "a blank first column": "".join(f",{line},\n" for line in PLAIN.splitlines()),
    "blank rows": PLAIN.replace("\n", "\n\n"),
    "a row of units": PLAIN.replace("\nZ", "\n-,trips,trips\nZ"),
    "a repeated header": PLAIN.replace("\n007", "\nzone,origins,destinations\n007"),
    "totals": PLAIN + "Grand Total,1264.5,1264.5\n",
    "totals with no label": PLAIN + ",1264.5,1264.5\n",
    "a footnote": PLAIN + "\nSource: county survey, 2019\n",
    "usual names": PLAIN.replace("zone,origins,destinations", " TAZ , Productions (trips), ATTRACTIONS"),
    "longer names": PLAIN.replace("zone,origins,destinations", "Planning unit,AM origins,AM destinations"),
    "another order": "n,destinations,zone,origins\n1,20,Zürich,1234.5\n2,1244.5,007,30\n",
    "an id kept as text": PLAIN.replace("007", '="007"'),
    "no header": PLAIN.partition("\n")[2],
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_is_saved(source, content):
    assert read(source("margins", content)).value.to_numpy().tolist() == ROWS


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва Центр", "cp1251"), ("東京都のしんじゅく", "cp932"), ("Łódź", "cp1250")]
)
def test_a_code_page_is_stated_and_can_be_set(source, said, name, encoding):
    file = source("margins", PLAIN.replace("Zürich", name).encode(encoding))
    assert "`encoding`" in said(read(file), "note")
    assert read(file.with_options(encoding=encoding)).value["zone"][0] == name


def test_guesses_are_shown_and_can_be_changed(source):
    file = source("margins", SAVED["decimal commas"].encode("cp1252"))
    made = {guess.key: guess.value for guess in guesses(file)}
    assert made.items() >= {"encoding": "cp1252", "separator": ";", "decimal": ",", "header_row": 1}.items()
    swapped = file.with_options(**{"columns.origins": "destinations", "columns.destinations": 2})
    assert read(swapped).value["origins"].tolist() == [20, 1244.5]


@pytest.mark.parametrize("mark", ".,")
def test_a_number_that_may_be_thousands_is_asked_about(source, mark):
    file = source("margins", f"zone;origins;destinations\n1;1{mark}234;2{mark}345\n2;3{mark}456;4{mark}567")
    with pytest.raises(Question, match=r'margins = \{ file = "margins.csv", decimal = ') as asked:
        read(file)
    answers = {
        choice: read(file.with_options(decimal=choice)).value["origins"][0] for choice in asked.value.choices
    }
    assert answers.pop(mark) == 1.234
    assert list(answers.values()) == [1234]
    assert any(guess.key == "decimal" and guess.value is None for guess in guesses(file))


@pytest.mark.parametrize(
    "text", ["link;count\na;1.087\nb;960", 'link,count\na,"1,087"\nb,1960', "link\tcount\na\t1,087"]
)
def test_a_count_with_a_thousands_separator_is_read_whole_and_says_so(source, text):
    reading = read(source("counts", text))
    assert reading.value["count"][0] == 1087
    assert "087" in reading.findings[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("30", "about 30"), "Row 3 of margins.csv has “about 30” under origins"),
        (PLAIN.replace("30", '"3,0"'), "Row 3 .* has “3,0”.*`decimal`"),
        (PLAIN.replace("1234.5", "1,234.5"), "Row 2 of margins.csv has more cells than the header"),
        (PLAIN.replace("30", "-30"), "Row 3 .* zone 007 -30 origins"),
        (PLAIN.replace("007", "Zürich"), "zone Zürich more than once, in rows 2 and 3"),
        (PLAIN.replace("007", ""), "Row 3 of margins.csv has no zone"),
        (PLAIN.replace("007", "3.6001E+10"), "rounded a long code"),
        (PLAIN.replace("Zürich", '"Zürich'), "quotation mark"),
        ("zone,origins\n1,2", "no column for the destinations"),
        ("zone,origins,destinations\n", "no rows"),
        (" \n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be opened as a workbook"),
    ],
)
def test_a_fault_is_named_with_its_row(source, text, message):
    with pytest.raises(InputError, match=message):
        read(source("margins", text))


def test_a_total_that_is_not_the_sum_is_pointed_out(source, said):
    assert "missing zone" in said(read(source("margins", PLAIN + "Total,1900,1900\n")), "warning")


@pytest.mark.parametrize("header", ["zone,first,second", "zone,AM origins,PM origins,destinations"])
def test_unclear_columns_are_asked_about(source, header):
    with pytest.raises(Question) as asked:
        read(source("margins", f"{header}\n1{',5' * header.count(',')}"))
    assert asked.value.key == "columns.origins"
    assert list(asked.value.choices) == header.split(",")[1:3]


def test_a_workbook_keeps_its_numbers_ids_and_dates(source, workbook):
    rows = [
        ["Trip ends"],
        [],
        ["TAZ", "Productions", "Attractions"],
        [36001000100, 1.234, "2,5"],
        ["001", 3, 4],
    ]
    margins = read(source("margins", workbook(Sheet=rows))).value
    assert margins.to_numpy().tolist() == [["36001000100", 1.234, 2.5], ["001", 3, 4]]
    rows = [["link", "date", "start", "end", "count"], [7, dt.date(2025, 3, 4), dt.time(7), dt.time(9), 50]]
    counts = read(source("counts", workbook(Sheet=rows))).value
    assert counts[["link", "date", "period", "hours"]].iloc[0].tolist() == [
        "7",
        "2025-03-04",
        "07:00-09:00",
        2,
    ]


def test_a_sheet_is_found_by_its_name_or_asked_for(source, workbook):
    one, two = ([["zone", "origins", "destinations"], ["A", trips, trips]] for trips in (1, 2))
    assert read(source("margins", workbook(Notes=[["Read me"]], Data=two))).value["origins"][0] == 2
    assert read(source("margins", workbook(Old=one, Margins=two))).value["origins"][0] == 2
    file = source("margins", workbook(AM=one, PM=two))
    with pytest.raises(Question, match='sheet = "AM"') as asked:
        read(file)
    assert asked.value.choices == ("AM", "PM")
    assert read(file.with_options(sheet="pm")).value["origins"][0] == 2


@pytest.mark.parametrize(
    "spelled",
    [
        *("2025-03-14", "2025/3/14", "20250314", "14/03/2025", "3/14/25", "14.03.2025", "14-Mar-25", "45730"),
        *("Friday, March 14th, 2025", "14 März 2025", "2025-03-14T00:00:00Z", "3/14/2025 12:00:00 AM"),
    ],
)
def test_the_usual_spellings_of_a_date(source, spelled):
    assert read(source("counts", f'link,date,count\na,"{spelled}",5')).value["date"][0] == "2025-03-14"


def test_the_order_of_day_and_month_comes_from_the_file_or_is_asked(source):
    text = "link,date,count\na,01/02/2025,5\n"
    assert read(source("counts", text + "a,13/02/2025,5")).value["date"][0] == "2025-02-01"
    assert read(source("counts", text + "a,01/13/2025,5")).value["date"][0] == "2025-01-02"
    with pytest.raises(Question, match=r"2025-02-01 or 2025-01-02.*date_order"):
        read(source("counts", text))
    assert read(source("counts", text, date_order="mdy")).value["date"][0] == "2025-01-02"
    with pytest.raises(InputError, match=r"Row 3 .*2025-02-30"):
        read(source("counts", "link,date,count\na,2025-02-03,5\na,2025-02-30,5"))


@pytest.mark.parametrize(
    ("period", "hours"),
    [
        ("06-07", 1),
        ("07:00-10:00", 3),
        ("0730-0745", 0.25),
        ("4-6pm", 2),
        ("22:00 to 06:00", 8),
        ("AM", None),
    ],
)
def test_a_period_tells_its_length(period, hours):
    assert dates.duration(period) == hours


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("counts/gt_link_data_1ramp_221010_06-07.csv", ("2022-10-10", "06-07")),
        ("2025-03-11 PM.csv", ("2025-03-11", "PM")),
        ("counts_2025-03-11.csv", ("2025-03-11", "")),
        ("site_123456_2024.csv", ("", "")),
        ("tram_10-11-2024.csv", ("", "")),
    ],
)
def test_a_file_name_tells_its_date_and_period(name, found):
    assert dates.in_file_name(name) == found


@pytest.mark.parametrize("saved", ["decimal commas", "titles", "no header", "totals", "unicode text"])
def test_a_small_table_can_be_edited(source, saved):
    file = source("margins", SAVED[saved])
    cells = editable(file)
    cells.iloc[1, 1] = "31"
    assert read(edited(file, cells)).value.to_numpy().tolist() == [ROWS[0], ["007", 31, 1244.5]]


@pytest.mark.parametrize("text", [",1,2,3\n1,1,2,3\n2,4,5,6\n3,7,8,9", "1,1,1.5\n1,2,2\n2,1,3\n2,2,4"])
def test_editing_nothing_changes_no_matrix(source, text):
    file = source("seed", text)
    assert read(edited(file, editable(file))).preview.equals(read(file).preview)


CELLS = [
    *(
        "zone",
        "origins",
        "destinations",
        "origin",
        "destination",
        "link",
        "links",
        "count",
        "from",
        "to",
        "x",
        "y",
    ),
    *("lower", "upper", "trips", "date", "period", "node", "band", "Total", "share", "geometry", "error"),
    *(
        "",
        "",
        "1",
        "2",
        "3",
        "1 2",
        "1.234",
        '"1,5"',
        "-1",
        "inf",
        "NA",
        "A",
        '"',
        "#",
        "1/2/25",
        "{x}",
        "5%",
    ),
]


@settings(max_examples=300)
@given(
    role=st.sampled_from(list(ROLES)), rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=5)
)
def test_any_table_is_read_or_refused_with_a_message(source, role, rows):
    file = source(role, "\n".join(map(",".join, rows)))
    try:
        reading = read(file)
    except InputError as refusal:
        assert file.name in str(refusal)
    else:
        assert np.ndim(reading.preview) == 2


def test_editing_neither_settles_nor_raises_a_doubt_about_the_decimal_mark(source, workbook):
    doubtful = source("margins", "zone;origins;destinations\n1;1.234;2.345")
    with pytest.raises(Question, match="decimal"):
        read(edited(doubtful, editable(doubtful)))
    typed = source("margins", workbook(Sheet=[["zone", "origins", "destinations"], [1, 1.234, 2.345]]))
    assert read(edited(typed, editable(typed))).value["origins"][0] == 1.234
