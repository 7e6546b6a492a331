"""The preset, on exports built by the rules of SENAITE's source.

senaite.app.listing writes the visible columns of the loaded rows, each cell as a JSON value, with a
byte-order mark and no last line end. senaite.core's samples view gives Priority and Profile only a display
form, so they come out empty.
"""

import json
from datetime import date, datetime

import pytest

import labtwin
from scenarios.format.example import write_example
from scenarios.lims.draft import draft_mapping
from scenarios.lims.importer import import_orders
from scenarios.lims.mapping import load_mapping
from scenarios.lims.orders import ImportedOrder

AT_FIRST = ["Priority", "Progress", "Sample ID", "Creator", "Date Sampled", "Client", "Client ID"]
AT_FIRST += ["Sample Type", "State"]
ADVISED = [*AT_FIRST, "Date Received", "Due Date", "Batch ID", "Profile", "Template"]
CLIENT = 'Café "Nord", Oslo\\'


def sample(number, **cells):
    usual = {"Sample ID": f"W-{number}", "Progress": 25, "Client": CLIENT, "Client ID": "CN"}
    usual |= {"Date Sampled": "2026-03-03 16:00", "Date Received": "2026-03-04 08:00", "State": "Received"}
    return usual | {"Sample Type": "Water"} | {name.replace("_", " "): text for name, text in cells.items()}


def export(folder, samples, columns=ADVISED):
    rows = [columns, *([each.get(column, "") for column in columns] for each in samples)]
    text = "\n".join(",".join(json.dumps(cell, ensure_ascii=False) for cell in row) for row in rows)
    (folder / "download.csv").write_text(text, "utf-8-sig")
    return folder / "download.csv"


def imported(path):
    return import_orders(path, load_mapping(preset="senaite"), ["Water", "Metals"])


def test_the_route_follows_the_template_or_else_the_sample_type(tmp_path):
    samples = [
        sample(1, Batch_ID="B-1", Due_Date="Mar 06, 2026 05:00 PM"),
        sample(2, Batch_ID="B-1", Date_Received="Mar 04, 2026 08:05 AM"),
        sample(3, Template="Metals", Client="Acme"),
        sample(4, State="Cancelled"),
        sample(5, State="Sample due", Date_Received=""),
        sample(6, Sample_Type="Soil"),
    ]
    result = imported(export(tmp_path, samples))
    assert result.orders == (
        ImportedOrder(
            "Acme W-3 Metals",
            "Metals",
            1,
            datetime(2026, 3, 4, 8),
            sample_ids=("W-3 Metals",),
            sampled=datetime(2026, 3, 3, 16),
        ),
        ImportedOrder(
            f"{CLIENT} B-1 W-1 Water",
            "Water",
            2,
            arrival=datetime(2026, 3, 4, 8, 5),
            due=datetime(2026, 3, 6, 17),
            sample_ids=("W-1 Water", "W-2 Water"),
            sampled=datetime(2026, 3, 3, 16),
        ),
    )
    assert (result.filtered, dict(result.reasons("unmapped"))) == (2, {"no route for 'Soil'": 1})
    assert not result.warnings
    assert {use.column for use in result.account if "empty in every row" in use.how} == {
        "Priority",
        "Profile",
    }


def test_the_columns_that_show_at_first_are_enough(tmp_path):
    result = imported(export(tmp_path, [sample(1), sample(2, State="Sample due")], AT_FIRST))
    assert [(order.samples, order.arrival) for order in result.orders] == [(1, datetime(2026, 3, 3, 16))]
    assert ["Date Received" in warning.message for warning in result.warnings] == [True]


def test_a_template_without_a_route_is_not_passed_over_in_silence(tmp_path):
    result = imported(export(tmp_path, [sample(1, Template="Legionella")]))
    assert result.orders[0].route == "Water" and "'Legionella' has no route" in result.warnings[0].message


@pytest.mark.parametrize(("rows", "warned"), [(49, False), (50, True), (100, True)])
def test_a_full_page_may_not_be_the_whole_list(tmp_path, rows, warned):
    result = imported(export(tmp_path, map(sample, range(rows))))
    assert ["export again" in warning.message for warning in result.warnings] == [True] * warned


def test_an_export_filled_in_and_saved_by_excel(tmp_path):
    rows = "Priority;Sample ID;Date Received;Profile;Sample Type\n1;W-1;04.03.2026 08:00;Metals;Water"
    (tmp_path / "saved.csv").write_text(rows)
    assert [(o.route, o.priority) for o in imported(tmp_path / "saved.csv").orders] == [("Metals", 2)]


def test_an_export_without_a_test_code_is_refused(tmp_path):
    with pytest.raises(labtwin.InputError, match="none of the columns Profile, Template, Sample Type"):
        imported(export(tmp_path, [sample(1)], ["Sample ID", "Date Received"]))


def test_the_live_lab_takes_a_preset_by_name_and_a_mapping_by_path(tmp_path):
    write_example(tmp_path / "lab", date(2026, 3, 2))
    lab = labtwin.LiveLab.create(tmp_path / "lab.db", tmp_path / "lab", at="2026-03-02 08:00")
    path = export(tmp_path, [sample(1, Template="Pesticides"), sample(2), sample(3)])
    assert lab.import_export(path, "senaite", "2026-03-04 09:00").samples == 1
    draft = draft_mapping(path, ["Pesticides"], "senaite").replace('"Water" = ""', '"Water" = "Pesticides"')
    (tmp_path / "m.toml").write_text(draft, "utf-8")
    intake = lab.import_export(path, str(tmp_path / "m.toml"), "2026-03-04 09:00")
    assert intake.samples == 2 and "Creator" in intake.text
