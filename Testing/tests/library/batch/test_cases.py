from dataclasses import dataclass, replace

import openpyxl
import pytest

from LesionSuiteLib.batch.cases import Case, read_cases
from LesionSuiteLib.cli.batch_arguments import parse_batch
from LesionSuiteLib.core.command import Command, Input
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.parameters import Parameters, parameter
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.tools import COMMANDS, load_command


@dataclass(frozen=True, kw_only=True)
class Options(Parameters):
    size: float | None = parameter(None, "", unit="mm", low=0, high=5000)
    rounds: int = parameter(1, "", low=0, high=5000)
    smooth: bool = parameter(False, "")
    method: str = parameter("default", "", choices=("default", "paper"))


COMMAND = Command(
    inputs=(
        Input("lesions", "", positional=True),
        Input("followup", "", required=False),
        Input("image", "", required=False, many=True),
        Input("segment", "", required=False, text=True),
    ),
    parameters=Options,
    run=print,
)


@pytest.fixture
def read(tmp_path):
    (tmp_path / "Müller").mkdir()
    for name in ("a.nii", "b.nii", "c;d.nii", "Müller/m.nii"):
        (tmp_path / name).touch()

    def cases(text, encoding="utf-8", command=COMMAND, **shared):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        with collect_notices() as cases.notices:
            return read_cases(tmp_path / "table.csv", command, shared)

    return cases


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_table_as_people_save_it(read, tmp_path, encoding, separator):
    text = (
        "Lesions;;;;;;\r\n\r\n Case ID ;LESIONS;Follow-up;Size;Smooth;Method;--segment\r\n"
        "007;Müller\\m.nii;.\\A.NII;1,5 mm;WAHR;Paper;01\r\n;;;;;;\r\n7;b.nii;;auto;;;\r\n"
    )
    first, second = read(text.replace(";", separator), encoding)
    assert (first.name, first.row, second.name, second.row) == ("007", 4, "7", 6)
    assert first.inputs["lesions"] == tmp_path / "Müller" / "m.nii"
    assert first.inputs["followup"].samefile(tmp_path / "a.nii")
    assert first.inputs["segment"] == "01"
    assert first.parameters == Options(size=1.5, smooth=True, method="paper")
    assert second.parameters == Options() and second.inputs["followup"] is None


def test_a_workbook_keeps_displayed_zeros(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Trial 7"], [], ["Subject", "Lesions", "Smooth", "Rounds"], [7, "a.nii", True, 3.0]):
        book.active.append(row)
    book.active["A4"].number_format = "0000"
    book.save(tmp_path / "table.xlsx")
    (case,) = read_cases(tmp_path / "table.xlsx", COMMAND, {})
    assert (case.name, case.parameters) == ("0007", Options(smooth=True, rounds=3))


def test_repeated_inputs_come_from_numbered_columns_or_one_cell(read):
    cases = read(
        "case,lesions,Image 10,image2\n1,a.nii,a.nii,b.nii\n2,a.nii,,b.nii | a.nii\n3,a.nii,c;d.nii,\n"
    )
    names = [[path.name for path in case.inputs["image"]] for case in cases]
    assert names == [["b.nii", "a.nii"], ["b.nii", "a.nii"], ["c;d.nii"]]


def test_a_missed_visit_closes_up_but_a_shifted_one_is_refused(read):
    header = "case,lesions 1,lesions 2,lesions 3,image 1,image 2,image 3\n"
    track = load_command("track")
    assert len(read(header + "1,a.nii,,b.nii,a.nii,,b.nii", command=track)[0].inputs["lesions"]) == 2
    with pytest.raises(InputError, match="row 2, column image 3: the cell is empty, but lesions 3 is not"):
        read(header + "1,a.nii,,b.nii,a.nii,b.nii,", command=track)
    with pytest.raises(InputError, match="row 2: tracking needs"):
        read(header + "1,a.nii,,,,,", command=track)


def test_every_problem_is_named_with_its_row_and_column(read):
    with pytest.raises(InputError) as refusal:
        read(
            "Case;Lesions;Size;Rounds;Smooth;Method\n"
            "p1;gone.nii;-1;2.5;maybe;best\n"
            "P1;;1,000;1.000;;\n"
            ";Q:\\study\\a.nii;big;;;\n"
        )
    expected = [
        "row 2, column Lesions: there is no file",
        "row 2, column Size: --size must lie between 0 and 5000 mm",
        "row 2, column Rounds: --rounds must be a whole number",
        "row 2, column Smooth: yes or no is needed",
        "row 2, column Method: --method must be one of",
        "row 3, column Case: row 2 is named 'P1' too",
        "row 3, column Lesions: the cell is empty",
        "row 3, column Size: '1,000' could hold thousands",
        "row 3, column Rounds: '1.000' could hold thousands",
        "row 4, column Case: the case has no name",
        "row 4, column Lesions: ",
        "row 4, column Size: a number is needed",
    ]
    lines = str(refusal.value).splitlines()[1:]
    assert [line.strip()[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header row was found. The table needs the columns case, lesions"),
        ("1,a.nii\n", "no header row"),
        ("case,mask\n1,a.nii\n", "the column lesions is missing; there are case, mask"),
        ("case,lesions\n", "no cases"),
        ("case,lesions,metod\n1,a.nii,paper\n", "Rename it method"),
        ("case,lesions,imgae 2\n1,a.nii,a.nii\n", "Rename it image"),
        ("lesions,followup,Follow up\na.nii,a.nii,b.nii\n", "mean the same"),
        ("case,lesions\n1," + "x" * 5000, "row 2, column lesions"),
    ],
)
def test_tables_that_cannot_be_used(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_command_line_holds_for_all_rows_and_other_columns_are_kept(read):
    (case,) = read("id,lesions,method,age\n1,a.nii,default,41\n", method="paper", rounds=4)
    assert (case.parameters, case.details) == (Options(method="paper", rounds=4), {"age": "41"})
    assert "the column method is not used" in read.notices[0] and "cases.csv: age" in read.notices[1]


def test_without_names_a_distinct_cell_or_the_row_names_the_case(read):
    assert [case.name for case in read("lesions,followup\na.nii,a.nii\na.nii,b.nii\n")] == ["a.nii", "b.nii"]
    assert [case.name for case in read("lesions\na.nii\na.nii\n")] == ["row-2", "row-3"]


def test_any_name_gives_its_own_portable_folder():
    names = ["007", "p-1.a", "../up", "a/b", "a\\b", "CON", "nul.x", ".", "end.", "Müller", "患者", "x" * 300]
    folders = [Case(name, 1, {}, Options(), {}).folder for name in names]
    assert folders[:2] == names[:2] and not set(folders[2:]) & set(names)
    assert len(set(folders)) == len(names)
    assert all(one.replace("-", "").isalnum() and one.isascii() and len(one) < 60 for one in folders[2:])


def test_words_for_all_rows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "truth.nii").touch()
    words = "--dry-run t.csv compare --no-split-labels -o out truth.nii --min-overlap 0 --workers 3"
    given = parse_batch(words.split())
    assert (given.command, given.table.name, given.workers, given.dry_run) == ("compare", "t.csv", 3, True)
    assert given.shared == {"reference": tmp_path / "truth.nii", "split_labels": False, "min_overlap": 0}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("t.csv", "a table and a command are needed"),
        ("t.csv macc", "needs a second word"),
        ("t.csv measure --workers 0", "--workers must be 1 or more"),
        ("t.csv measure --time-limit nan", "--time-limit must lie"),
        ("t.csv measure --colour red", "unrecognized arguments: --colour"),
        ("t.csv measure --image gone.nii", "gone.nii: there is no such file"),
        ("t.csv compare --min-overlap 2", "--min-overlap must lie between"),
    ],
)
def test_wrong_words(words, message):
    with pytest.raises(InputError, match=message):
        parse_batch([*words.split(), "-o", "out"])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_takes_all_its_options_from_a_table(read, name):
    command = load_command(name)
    defaults = {
        spec.name: "" if spec.default is None else str(spec.default) for spec in command.parameters.specs()
    }
    cells = {one.name: "a.nii|b.nii" if one.many else "a.nii" for one in command.inputs} | defaults
    cells |= {one.name: "yes" for one in command.inputs if one.switch}
    unchecked = replace(command, check=None)
    (case,) = read("\t".join(cells) + "\n" + "\t".join(cells.values()), command=unchecked)
    assert all(case.inputs.values()) and case.parameters == command.parameters() and not case.details
    with pytest.raises(SystemExit, match="0"):  # Building the help fails if a flag clashes with the batch's.
        parse_batch(["t.csv", *name.split(), "--help"])


@pytest.mark.parametrize(
    ("words", "option", "stored", "shown", "expected"),
    [
        ("track", "min_change", 0.2, "0%", 20),
        ("track", "min_change", 1, "0.0%;[Red]-0.0%", 100),
        ("track", "min_change", 20, '0"%"', 20),
        ("track", "min_change", 20, "0\\%", 20),
        ("clusterize prepare", "lowest_level", 0.29, "0%", 29),
        ("parzen", "kernel_radius", 0.125, "0.00%", 12.5),
        ("compare", "min_overlap", 0.2, "0%", 0.2),
        ("compare", "min_overlap", "20 %", "General", 0.2),
    ],
)
def test_a_percentage_is_what_the_cell_shows(read, tmp_path, words, option, stored, shown, expected):
    book = openpyxl.Workbook()
    for row in (["case", "lesions", option], ["a", "a.nii", stored]):
        book.active.append(row)
    book.active["C2"].number_format = shown
    book.save(tmp_path / "table.xlsx")
    command = Command(inputs=COMMAND.inputs, parameters=load_command(words).parameters, run=print)
    assert getattr(read_cases(tmp_path / "table.xlsx", command, {})[0].parameters, option) == expected


def test_a_percentage_is_no_length(read):
    with pytest.raises(InputError, match="a number is needed, not '20%'"):
        read("case,lesions,size\n1,a.nii,20%\n")


def test_rows_of_totals_are_no_cases_but_a_case_may_be_called_so(read):
    cases = read("case,lesions,age\nSum,a.nii,40\nSD,b.nii,50\nMean,,45\nSD,,7\nTotal,2,\n")
    assert [case.name for case in cases] == ["Sum", "SD"] and "row 4 sums up" in read.notices[0]


def test_a_cell_may_choose_a_series(read, tmp_path):
    (case,) = read("case,lesions,followup,image\n1,a.nii,müller@PD/T2,Müller@5|Müller\\@t2 tse\n")
    chosen = [split_selector(path) for path in (case.inputs["followup"], *case.inputs["image"])]
    assert [selector.replace("\\", "/") for _, selector in chosen] == ["@PD/T2", "@5", "@t2 tse"]
    assert all(place.samefile(tmp_path / "Müller") for place, _ in chosen)
    with pytest.raises(InputError, match="there is no file or folder"):
        read("case,lesions\n1,absent@5\n")
