"""The commands of a day in a lab with people and panels, as an operator reads them."""

import os
from pathlib import Path

import pytest

from scenarios.catalog import load_scenario
from tests.release.support import cli, cli_json, read_rows


def lab(line, time="10:00", **options):
    return cli(f"lab {line} --at '2026-03-02 {time}'", **options)


@pytest.fixture(autouse=True)
def _planned_lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "2 orders" in lab("init water-lab --policy expiry", "07:30")
    lab("order R-1 'Drinking water' --ids S-1,S-2,S-3 --sampled 06:00 --by Ann", "07:30")
    lab("plan", "07:30")


def test_a_day_by_hand():
    status = lab("status")
    assert "overdue. If all went as planned: labtwin lab confirm" in status
    assert "Warning: W-1/Coliforms: the holding time for Micro bench runs out in 3.8 h" in status
    assert "(S-1 to S-3)" in lab("list --person 'senior chemist'")
    assert "Confirmed as planned for Log-in desk" in lab("confirm --unit 'Log-in desk'")
    assert "nothing to confirm" in lab("confirm --unit 'Log-in desk'")
    assert "B1 done; to repeat: 1 of R-1/Log-in" in lab("done B1 --repeat S-2", "08:30")
    assert "Dropped: 1 of R-1/Report" in lab("drop S-3")
    found = lab("find S-2")
    assert "Step 1 of 1, waiting for Log-in desk" in found and "[Ann]" in found
    lab("find S-9", exit_code=2)
    assert "away from Tue 2026-03-03 00:00 until Wed" in lab("away technician --from tomorrow")
    assert "Technician back" in cli("lab back Technician --at '2026-03-03 12:00'")


def test_sync_watch_and_backup():
    Path("lab-inbox").mkdir()
    log = Path("lab-inbox/steps.csv")
    log.write_text("sample,unit,start,end\nS-1,Log-in desk,2026-03-02 08:00,2026-03-02 08:10\nX,Balance,,\n")
    os.utime(log, (0, 0))
    assert "1 recorded, 1 in conflict" in lab("watch --once --no-replan")
    result = cli_json(f"lab sync {log} --rows rows.csv --at '2026-03-02 10:00'")
    assert (result["known"], result["conflicts"][0]["row"]) == (1, 3)
    assert [row["outcome"] for row in read_rows("rows.csv")] == ["known", "conflict"]
    cli("lab backup copy.db")
    assert lab("log --db copy.db") == lab("log")


def test_the_plant_comes_back_out_and_a_unit_is_renamed():
    cli("convert lab.db plant")
    assert load_scenario("plant").lab.plant == load_scenario("water-lab").lab.plant
    for table in (Path("plant/units.csv"), Path("plant/routes.csv")):
        table.write_text(table.read_text("utf-8").replace("Balance", "Scale"), "utf-8")
    assert lab("update plant --rename Balance=Scale").splitlines()[1:] == [
        "  units: Balance renamed to Scale"
    ]


def test_an_order_is_typed_as_in_a_table():
    def priorities():
        orders = cli_json("lab status --at '2026-03-02 10:00'")["orders"]
        return {each["priority"] for each in orders if each["order"].startswith("R-2/")}

    lab("order R-2 'drinking WATER' 2 --priority Rush")
    assert priorities() == {1}
    lab("change R-2 --priority -1")
    assert priorities() == {-1}
    lab("change R-2 --priority soonish", exit_code=2)
    assert priorities() == {-1}


def test_the_next_day_s_plan_dates_both_ends_of_an_overnight_batch():
    Path("slow").mkdir()
    Path("slow/units.csv").write_text("unit,machines,capacity,minutes\nIncubator,1,9,24 h\nReader,1,9,5\n")
    Path("slow/routes.csv").write_text("route,steps\nTVC,Incubator > Reader\n")
    for line in ("init slow --policy fifo", "order A TVC 2", "plan", "start B1"):
        lab(f"{line} --db slow.db")
    plan = cli("lab plan --db slow.db --at '2026-03-03 08:00'")
    assert "Mon 10:00 to Tue 10:00" in plan
    assert "No batch of the last plan has moved or been dropped." in plan
