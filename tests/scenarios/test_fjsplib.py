import pytest

from labmodel.errors import InputError
from labmodel.plant import Option
from labmodel.snapshot import Snapshot
from scenarios.catalog import load_scenario, save_scenario
from scenarios.fjsplib import read_fjsplib
from tests.shops import shortest

JOBS = "2 2 1.33\n2  1 1 5  2 1 4 2 7\n1  1 2 3\n"
SETUPS = (
    "\n0 2 1000000\n6 0 1000000\n1000000 1000000 1000000\n1000000 1000000 1000000\n1000000 0 8\n1000000 1 0\n"
)


def write(folder, text, encoding="utf-8"):
    (folder / "shop.fjs").write_bytes(text.encode(encoding))
    return folder / "shop.fjs"


def makespan(scenario):
    return shortest(Snapshot.of_tasks(scenario.lab.plant, scenario.lab.tasks), "search").record.objective


def test_a_shop_without_setups(tmp_path):
    scenario = load_scenario(write(tmp_path, JOBS))
    plant = scenario.lab.plant
    assert (scenario.name, list(plant.units), plant.changeovers) == ("shop", ["M1", "M2"], {})
    assert plant.routes["J1"].steps[1] == (Option("M1", 4, "J1"), Option("M2", 7, "J1"))
    assert makespan(scenario) == 9


def test_setups_lie_between_operations_and_survive_saving(tmp_path):
    scenario = read_fjsplib(write(tmp_path, JOBS + SETUPS))
    assert scenario.lab.plant.changeovers == {
        ("M1", "J1.1", "J1.2"): 2,
        ("M1", "J1.2", "J1.1"): 6,
        ("M2", "J1.2", "J2.1"): 8,
        ("M2", "J2.1", "J1.2"): 1,
    }
    assert makespan(scenario) == 11
    save_scenario(scenario, tmp_path / "saved")
    assert load_scenario(tmp_path / "saved").lab == scenario.lab


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_comments_tabs_and_line_ends_change_nothing(tmp_path, encoding):
    plain = read_fjsplib(write(tmp_path, JOBS + SETUPS))
    text = "# Café\n\n" + (JOBS + SETUPS).replace(" 1.33", "").replace(" ", "\t")
    assert read_fjsplib(write(tmp_path, text.replace("\n", " \r\n"), encoding)) == plain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("20\n5\n", "line 1: start an FJSPLIB file with"),
        ("unit minutes\n", "line 1: value 1 is the number of jobs.*not 'unit'"),
        ("3 2\n1 1 1 5\n", "line 1: 3 jobs are announced, but 1 follow"),
        ("1 2\n\n1 1 0 5\n", "line 3: value 3 is a machine for operation 1 .* from 1 to 2, not '0'"),
        ("1 2\n1 1 1 nan\n", "line 2: value 4 is a time"),
        ("1 2\n1 1 1 -1\n", "line 2: value 4 is a time"),
        ("1 2\n2 1 1 5\n", "line 2: the line ends where the number of machines for operation 2"),
        ("1 2\n1 1 1 5 7\n", "line 2: .* end at value 4 of 5"),
        ("1 2\n1 2 1 5 1 6\n", "line 2: operation 1 lists machine 1 twice"),
        (JOBS + "0 1 2\n", "line 4: 1 lines follow the 2 jobs, but setups need 6"),
        (JOBS + SETUPS.replace("6 0 ", "6 "), "line 6: a row of setups needs 3 values"),
        (JOBS + SETUPS.replace("6 0", "-6 0"), "line 6: value 1 is a setup time"),
    ],
)
def test_errors_name_the_line(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"shop\.fjs.*{message}"):
        read_fjsplib(write(tmp_path, text))


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        read_fjsplib(tmp_path / "none.fjs")


def test_an_operation_may_take_no_time(tmp_path):
    route = read_fjsplib(write(tmp_path, "1 2\n2  1 1 5  1 2 0\n")).lab.plant.routes["J1"]
    assert [options[0].minutes for options in route.steps] == [5, 0]
