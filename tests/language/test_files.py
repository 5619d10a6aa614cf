"""The files of tables and covariates."""

import datetime as dt
import pickle

import pytest

from epidence import InputError
from epidence.language.expression import evaluate, symbols
from epidence.language.loading import load_model, model_from_text

MODEL = """compartments = ["S", "I"]
infected = ["I"]
strata.age = {levels}
{line}
flows.infection = {{ from = "S", to = "I", rate = "{rate}" }}
initial.S = "{start}"
"""
MATRIX = "age,0-4,Über 80\n0-4,1.5,0.25\nÜber 80,1200,4\n"
DOSES = "date,other,doses\n2021-03-01,9,10\n2021-03-05,9,30\n2021-03-06,9,-2.5\n"
MARCH = dt.date(2021, 3, 1)


@pytest.fixture
def opened(write):
    def opened(content, line, rate="x * I", levels='["0-4", "Über 80"]', start="1"):
        write("x.csv", content)
        return load_model(write("m.toml", MODEL.format(levels=levels, line=line, rate=rate, start=start)))

    return opened


def figures(model):
    """Each level's rate when one level alone has someone infected."""
    states = [{name: float(name == one) for name in model.infected} for one in model.infected]
    return [evaluate([flow.rate], state)[0] for flow in model.flows for state in states]


def matrix(keys=""):
    return f'tables.x = {{ by = ["age", "age"], file = "x.csv"{keys} }}'


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        MATRIX.encode("utf-16"),
        MATRIX.replace("\n", "\r\n").encode("cp1252"),
        MATRIX.replace(",", "\t").replace("age", ""),
        "Contacts a day\n\n;00-04;über 80\n00-04;1,5;0,25\nüber 80;1.200;4\n\nSource: a survey\n",
        'age,Über 80,0 to 4,Total\nÜber 80,4,"1,200",1204\n0 to 4,0.25,1.5,1.75\nTotal,4.25,1201.5,1205.75\n',
        '"0-4","Über 80"\n"0-4",1.5,0.25\n"Über 80",1200,4\n',
        "1.5,0.25\n1200,4\n",
        "Über 80,0-4\n4,1200\n0.25,1.5\n",
        '"V1","V2"\n1.5,0.25\n1200,4\n',
        '"","V1","V2"\n"1",1.5,0.25\n"2",1200,4\n',
        ",0,1\n0,1.5,0.25\n1,1200,4\n",
        '0-4  "Über 80"\n0-4 1.5   0.25\nÜber_80 1200 4\n',
        "from,to,rate\n0-4,0-4,1.5\n0-4,Über 80,0.25\nÜber 80,0-4,1200\nÜber 80,Über 80,4\n",
        ",age_contact,age,mean\n1,0-4,0-4,1.5\n2,Über 80,0-4,0.25\n3,0-4,Über 80,1200\n4,Über 80,Über 80,4\n",
    ],
)
def test_a_matrix_reads_the_same_however_it_is_saved(opened, content):
    assert figures(opened(content, matrix(), "x @ I")) == [1.5, 0.25, 1200, 4]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("age,people\n0-4,7\nÜber 80,9\nTotal,16\n", ""),
        ("Über 80,9\n0-4,7\n", ""),
        ("0-4,Über 80\n7,9\n", ""),
        ("7\n9\n", ""),
        ("people\n7\n9\n", ""),
        ("7,9\n", ""),
        (
            "date,age,cases,people\n2020-01-01,0-4,1,7\n2020-01-01,Über 80,2,9\n2020-01-08,0-4,3,7\n",
            ', column = "people"',
        ),
        ("age,people\n0-4,7\n5-9,8\nÜber 80,9\n", ", subset = true"),
    ],
)
def test_one_figure_for_each_level(opened, content, keys):
    assert figures(opened(content, f'tables.x = {{ by = "age", file = "x.csv"{keys} }}')) == [7, 0, 0, 9]


@pytest.mark.parametrize(
    "content",
    [
        'age,people\n0-4,"180,250"\nÜber 80,"82,500"\n',
        "age;people\n0-4;180.250\nÜber 80;82.500\n",
        "age;people\n0-4;180,250\nÜber 80;82,500\nTotal;1,262,750\n",
    ],
)
def test_the_separator_or_a_total_can_settle_the_decimal_mark(opened, content):
    assert figures(opened(content, 'tables.x = { by = "age", file = "x.csv" }')) == [180_250, 0, 0, 82_500]


@pytest.mark.parametrize(
    "content",
    [
        ',"[0,5)","[5,10)","[10,15)"\n"[0,5)",1.5,2,3\n"[5,10)",4,5.5,6\n"[10,15)",7,8,9.5\n',
        ";0-4;05-Sep;Oct-14;;\n0-4;1,5;2,0;3,0;;\n05-Sep;4,0;5,5;6,0;;\nOct-14;7,0;8,0;9,5;;\n;;;;;\n",
    ],
)
@pytest.mark.parametrize("levels", ['["0-4", "5-9", "10-14"]', '{ file = "x.csv" }'])
def test_ages_are_known_as_r_cuts_them_and_as_spreadsheets_date_them(opened, content, levels):
    model = opened(content, matrix(), "x @ I", levels)
    assert (model.strata["age"], figures(model)) == (("0-4", "5-9", "10-14"), [1.5, 2, 3, 4, 5.5, 6, 7, 8, 9.5])


def test_a_list_of_moves_may_leave_out_its_zeros(opened):
    moves = "from,to,rate\n0-4,Über 80,0.25\nÜber 80,0-4,3\n"
    assert figures(opened(moves, matrix(", missing = 0"), "x @ I")) == [0, 0.25, 3, 0]
    with pytest.raises(InputError, match="add missing = 0"):
        opened(moves, matrix(), "x @ I")


@pytest.mark.parametrize("content", ["1.0000,9\n0.0000,7\n", "1.000000e+00,9e+00\n0.000000e+00,7e+00\n", "7\n9\n"])
def test_numbered_levels_as_numpy_saves_them(opened, content):
    assert figures(opened(content, 'tables.x = { by = "age", file = "x.csv" }', levels="[0, 1]")) == [7, 0, 0, 9]


def test_a_covariate_finds_its_numbered_levels_under_any_header(opened):
    long = "day,lower_limit,doses\n" + "".join(f"{d},{a}.0,{a + d}\n" for d in range(6) for a in (35, 50, 70))
    line = 'covariates.x = {{ file = "x.csv", column = "doses", by = "age"{} }}'
    found = opened(long, line.format(", subset = true"), levels="[70, 35]").covariates
    assert {name: one.at(None, 1) for name, one in found.items()} == {"x[35]": 36, "x[70]": 71}
    with pytest.raises(InputError, match=r"(?s)Only in the data: 50.0.*subset = true"):
        opened(long, line.format(""), levels="[70, 35]")


def test_levels_may_be_numbers_and_come_from_the_file(opened):
    model = opened("ward,1,2\n1,2,1\n2,5,2\n", matrix(), "x @ I", levels='{ file = "x.csv" }')
    assert (model.strata, figures(model)) == ({"age": ("1", "2")}, [2, 1, 5, 2])
    assert figures(opened("from,to,n\n1,2,1\n1,1,2\n2,1,5\n2,2,2\n", matrix(), "x @ I", levels="[1, 2]")) == [
        2,
        1,
        5,
        2,
    ]
    listed = "Census\n\npeople,state\n5,Akwa Ibom\n7,Lagos\n12,Total\n\nSource: a census\n"
    model = opened(listed, 'tables.x = { by = "age", file = "x.csv" }', levels='{ file = "x.csv" }')
    assert (model.strata, figures(model)) == ({"age": ("Akwa Ibom", "Lagos")}, [5, 0, 0, 7])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MATRIX + "5-9,1,1\n", "line 4: 5-9 is not among the levels of age"),
        (
            MATRIX.replace("\n0-4,1.5,0.25", ""),
            r"wrong shape: it is 1 × 2 where the levels need 2 × 2, so there is no figure for x\[0-4,0-4\]",
        ),
        (MATRIX.replace("0.25", ""), "line 2: the figure for 0-4 and Über 80 is blank"),
        (MATRIX.replace("1200", "1,200"), "line 3: there are more figures than the header"),
        (MATRIX + "0-4,1.5,3\n", "line 4: .* a second, different figure"),
        ("age;0-4;Über 80\n0-4;1.500;2\nÜber 80;3;4\n", 'Add decimal = ","'),
        ("age,a,b\na,1,2\nb,3,4\n", r"has the labels a, b, which are not the levels of age \(0-4, Über 80\)"),
        ("age,0-4,5+\n0-4,1,2\n5+,3,4\n", r"has the labels 0-4, 5\+, which are not the levels"),
        ("0-9,10+\n1,2\n3,4\n", "no column holds the levels of age"),
        ('age,0-4,Über 80\n0-4,"1,250",2\nÜber 80,3,4\n', 'Add decimal = ","'),
        ("1,2,3\n4,5,6\n", "2 rows of 3 figures, where the levels need 2 rows of 2"),
        ("", "empty"),
    ],
)
def test_a_faulty_table_names_both_lines(opened, content, message):
    with pytest.raises(InputError, match=rf"(?s)m.toml, line 4: the table .*{message}.*tables.x = "):
        opened(content, matrix(), "x @ I")


def test_no_level_is_taken_for_a_header(opened):
    with pytest.raises(InputError, match="a header or a level"):
        opened("Abia\nLagos\n", "parameters.x = 1", levels='{ file = "x.csv" }')
    with pytest.raises(InputError, match="the figure for Abia is"):
        opened(
            "state,people\nAbia,n/a\nLagos,7\nOyo,8\n",
            'tables.x = { by = "age", file = "x.csv" }',
            levels='{ file = "x.csv" }',
        )


@pytest.mark.parametrize("section", ["tables", "covariates", "strata"])
def test_files_lie_in_or_under_the_models_folder(tmp_path, write, section):
    (tmp_path / "model").mkdir()
    outside = write("outside.csv", "private")
    (tmp_path / "model" / "link.csv").symlink_to(outside)
    (tmp_path / "model" / "up").symlink_to(tmp_path)
    for name in ("../outside.csv", "..\\outside.csv", outside, "link.csv", "up/outside.csv", "../missing.csv"):
        with pytest.raises(InputError, match="outside the folder"):
            load_model(write("model/m.toml", f"extends = 'sir'\n{section}.x = {{ file = '{name}' }}"))
    for name in ("missing.csv", ".", ""):
        with pytest.raises(InputError, match="not a file"):
            load_model(write("model/m.toml", f"extends = 'sir'\n{section}.x = {{ file = '{name}' }}"))


def test_a_model_travels_with_its_files_each_from_its_own_folder(opened, write, tmp_path):
    opened(MATRIX, matrix(), "x @ I")
    (tmp_path / "variant").mkdir()
    write("variant/x.csv", "age,n\n0-4,2\nÜber 80,3\n")
    flow = 'flows.infection = { from = "S", to = "I", rate = "y * (x @ I)" }'
    model = load_model(
        write("variant/m.toml", f'extends = "../m.toml"\ntables.y = {{ by = "age", file = "x.csv" }}\n{flow}')
    )
    (tmp_path / "x.csv").unlink()
    for name, content in model.document.stored().items():
        (tmp_path / "kept" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "kept" / name).write_bytes(content)
    for own in (model, pickle.loads(pickle.dumps(model)), load_model(tmp_path / "kept" / "model.toml")):
        assert figures(own) == [3, 0.5, 3600, 12]
    with pytest.raises(InputError, match="not in a folder"):
        model_from_text(model.document.text())


def test_a_covariate_is_linear_between_dates_and_held_after_them(opened):
    model = opened(DOSES, 'covariates.x = { file = "x.csv", column = "doses" }', start="x")
    doses = model.covariates["x"]
    assert doses.at(MARCH, [0, 1.5, 4.5, 100]).tolist() == [10, 17.5, 13.75, -2.5]
    assert doses.assumption == "After 2021-03-06, x is assumed to stay at its last value, -2.5."
    assert symbols([model.flows[0].rate, model.initial["S[0-4]"]]) == ["covariate:x", "I[0-4]", "covariate0:x"]
    with pytest.raises(InputError, match=r"(?s)line 4: .* does not cover the window, 2021-03-01 to 2021-03-07.*x.csv"):
        doses.check_covers(MARCH, dt.date(2021, 3, 7))
    with pytest.raises(InputError, match="does not cover day 0"):
        doses.at(dt.date(2021, 2, 28), [0])
    ended = opened(DOSES, 'covariates.x = { file = "x.csv", column = "doses", after = 0 }').covariates["x"]
    assert ended.at(MARCH, [5, 6, 100]).tolist() == [-2.5, 0, 0]


def test_covariates_by_level_by_region_and_by_day_number(opened):
    long = "day,age,doses\n0,00-04,1\n0,Über 80,5\n2,00-04,3\n2,Über 80,9\n"
    found = opened(long, 'covariates.x = { file = "x.csv", by = "age" }').covariates
    assert {name: one.at(None, 1) for name, one in found.items()} == {"x[0-4]": 2, "x[Über 80]": 7}
    places = "date;state;heat\n13.03.2021;A;1,5\n13.03.2021;B;2,5\n14.03.2021;A;3\n14.03.2021;B;4\n"
    assert opened(places, 'covariates.x = { file = "x.csv", region = "B" }').covariates["x"].values == (2.5, 4)
    with pytest.raises(InputError, match='column = "NAME"'):
        opened(DOSES, 'covariates.x = { file = "x.csv" }')
    with pytest.raises(InputError, match='Did you mean "doses"'):
        opened(DOSES, 'covariates.x = { file = "x.csv", column = "dose" }')
