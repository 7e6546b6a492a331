"""LIMS exports: every row accounted for, under names that hold from one export to the next."""

import random
from datetime import date, datetime

import pytest

from labmodel.errors import InputError
from scenarios.catalog import load_scenario
from scenarios.format.example import write_example
from scenarios.lims.draft import draft_mapping
from scenarios.lims.importer import import_orders
from scenarios.lims.mapping import load_mapping
from scenarios.lims.orders import ImportedOrder
from scenarios.lims.replay import with_orders
from scenarios.tables.writing import write_workbook

ROUTES = ["Metals", "Micro"]
MAPPING = """
[columns]
id = "sample id"
test = "Test"
arrival = "Received"
[routes]
"PB*" = "Metals"
CD = "Metals"
[[filters]]
column = "Status"
drop = ["cancelled"]
[group]
by = ["Client"]
"""
EXPORT = """Orders of March
Sample ID;Test;Client;Received;Status
001;PB-W;Acme;04/03/2026 08:00;Open
001;CD;Acme;04/03/2026 08:00;Open
002;cd;Acme;04/03/2026 09:30;Open
003;CD;Acme;05/03/2026 08:00;Open
004;micro;Birch;04/03/2026 10:00;Open

005;CD;Acme;13/03/2026 08:00;Cancelled
006;PH;Acme;04/03/2026 08:00;Open
007;CD;Acme;;Open
"""
SENAITE = r"""
"Priority","Sample ID","Date Received","Due Date","Batch ID","Client","Profile","State"
"1","W-1","Mar 04, 2026 08:00 AM","Mar 06, 2026 05:00 PM","B-1","Café \"Nord\", Oslo","Metals","Received"
"1.2026-03-04T07:00","W-2","Mar 04, 2026 08:05 AM","Mar 05, 2026 05:00 PM","B-1","Café \"Nord\", Oslo","Metals","Received"
"Lowest","W-3","Mar 04, 2026 01:00 PM","","","C:\","Micro","Received"
"3","W-4","Mar 04, 2026 01:00 PM","","","Acme","Micro","Cancelled"
""".lstrip()  # noqa: E501


@pytest.fixture
def run(tmp_path):
    def run(export=EXPORT, mapping=MAPPING, routes=ROUTES, **options):
        (tmp_path / "export.csv").write_text(export, "utf-8-sig")
        (tmp_path / "mapping.toml").write_text(mapping, "utf-8")
        return import_orders(
            tmp_path / "export.csv", load_mapping(tmp_path / "mapping.toml"), routes, **options
        )

    return run


def test_every_row_is_accounted_for(run):
    imported = run()
    assert [(o.name, o.route, o.samples, o.arrival) for o in imported.orders] == [
        ("Acme 001 Metals", "Metals", 2, datetime(2026, 3, 4, 9, 30)),
        ("Birch 004 Micro", "Micro", 1, datetime(2026, 3, 4, 10)),
        ("Acme 003 Metals", "Metals", 1, datetime(2026, 3, 5, 8)),
    ]
    assert (imported.rows, imported.imported, imported.filtered, imported.unmapped) == (8, 5, 2, 1)
    assert imported.fates[-4:] == (
        (7, "imported", "Birch 004 Micro"),
        (9, "filtered", "Status is 'Cancelled'"),
        (10, "unmapped", "no route for 'PH'"),
        (11, "filtered", "Received is empty"),
    )
    assert "8 rows: 5 imported, 2 filtered, 1 unmapped" in imported.summary()


def test_the_senaite_preset(run):
    imported = run(SENAITE, 'preset = "senaite"')
    arrival, due = datetime(2026, 3, 4, 8, 5), datetime(2026, 3, 5, 17)
    assert imported.orders == (
        ImportedOrder(
            'Café "Nord", Oslo B-1 W-1 Metals', "Metals", 2, arrival, due, 2, ("W-1 Metals", "W-2 Metals")
        ),
        ImportedOrder("C:\\ W-3 Micro", "Micro", 1, datetime(2026, 3, 4, 13), None, -2, ("W-3 Micro",)),
    )
    assert imported.filtered == 1


def test_senaite_without_its_optional_columns(run):
    (order,) = run(
        "Sample ID,Profile,Date Received\nW-1,Metals,04.03.2026 08:00", 'preset = "senaite"'
    ).orders
    assert (order.name, order.arrival, order.priority) == ("W-1 Metals", datetime(2026, 3, 4, 8), 0)


def test_several_tests_in_a_cell_and_a_count_of_samples(run):
    mapping = 'separator = "+"\n[columns]\ntest = "t"\narrival = "when"\nsamples = "n"'
    imported = run("t,n,when\nMetals + Micro,4,46106.5\nMetals+PH,2,46106", mapping)
    noon = datetime(2026, 3, 25, 12)
    assert [(o.route, o.samples, o.arrival) for o in imported.orders] == [
        ("Metals", 4, noon),
        ("Micro", 4, noon),
    ]
    assert (imported.imported, imported.unmapped) == (1, 1)


def test_date_and_time_in_two_columns(run):
    mapping = '[columns]\ntest = "t"\narrival = "day"\narrival_time = "at"'
    assert run("t,day,at\nMicro,2026-03-04,2:30 PM", mapping).orders[0].arrival == datetime(
        2026, 3, 4, 14, 30
    )


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.parametrize("grouped", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_overlapping_exports_add_each_sample_once(run, seed, ids, grouped):
    rng = random.Random(seed)
    mapping = MAPPING if grouped else MAPPING.partition("[group]")[0]
    mapping = mapping if ids else mapping.replace('id = "sample id"', "")
    hours = [rng.randint(8, 17) for _ in range(60)]
    rows = [f"S{n};{rng.choice(ROUTES)};{rng.choice('AB')};2026-03-04 {h}:00;" for n, h in enumerate(hours)]

    def export(first, last):
        chosen = [row for row, hour in zip(rows, hours, strict=True) if first <= hour <= last]
        return "\n".join([EXPORT.splitlines()[1], *rng.sample(chosen, len(chosen))])

    assert run(export(8, 17), mapping).orders == run(export(8, 17), mapping).orders
    orders = []
    for span in ((8, 12), (10, 15), (10, 15), (9, 17)):
        imported = run(export(*span), mapping, known={each for o in orders for each in o.sample_ids})
        assert imported.imported == sum(order.samples for order in imported.orders)
        orders += imported.orders
    assert sum(order.samples for order in orders) == 60
    assert len({order.name for order in orders}) == len(orders)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"export": EXPORT.replace("13/03", "03/03")}, r"row 3, column 'Received'.*files\.date_order"),
        ({"export": EXPORT.replace("09:30", "noon")}, "row 5, column 'Received'.*not a date"),
        ({"export": EXPORT.replace("Received", "Recieved")}, "'Recieved'"),
        ({"mapping": MAPPING.replace('"Metals"', '"Metal"')}, "Did you mean 'Metals'"),
        ({"mapping": MAPPING.replace("arrival", "arival")}, "Did you mean 'arrival'"),
        ({"mapping": MAPPING.replace("drop =", "keep = []\ndrop =")}, "either keep or drop"),
        ({"mapping": "format_version = 2\nnovelty = 1"}, "newer labtwin"),
        ({"mapping": 'preset = "senate"'}, "Did you mean 'senaite'"),
        ({"export": SENAITE.replace("Lowest", "Soon"), "mapping": 'preset = "senaite"'}, "priority 'Soon'"),
    ],
)
def test_bad_input_is_named(run, change, words):
    with pytest.raises(InputError, match=words):
        run(**change)


def test_a_drafted_mapping_works_once_routes_are_filled_in(tmp_path):
    rows = [
        [7, 1, "PB", datetime(2026, 3, 9), datetime(2026, 3, 4, 8)],
        [8, 1, "micro", None, date(2026, 3, 4)],
    ]
    header = ["Order ID", "Patient ID", "Proc Code", "Due Date", "Order Time"]
    write_workbook(tmp_path / "x.xlsx", {"About": (["x"], []), "Data": (header, rows)}, {"Data": ["Orders"]})
    draft = draft_mapping(tmp_path / "x.xlsx", ROUTES)
    (tmp_path / "m.toml").write_text(draft.replace('"PB" = ""', '"PB" = "Metals"'), "utf-8")
    orders = import_orders(tmp_path / "x.xlsx", load_mapping(tmp_path / "m.toml"), ROUTES).orders
    assert [(o.name, o.due) for o in orders] == [
        ("8 Micro", None),
        ("7 Metals", datetime(2026, 3, 9, 23, 59)),
    ]


def test_a_replay_moves_day_one_and_keeps_maintenance_on_its_weekday(tmp_path):
    write_example(tmp_path / "lab", date(2026, 3, 2))  # Maintenance is on Fridays at 15:00.
    orders = [
        ImportedOrder(name, "Pesticides", 3, datetime(2026, 4, day, 9)) for name, day in (("a", 1), ("b", 10))
    ]
    scenario = with_orders(load_scenario(tmp_path / "lab"), orders).scenario
    assert (scenario.start, scenario.days, scenario.lab.arrivals) == (date(2026, 4, 1), 10, None)
    assert [task.arrival for task in scenario.lab.tasks] == [540, 9 * 1440 + 540]
    assert (scenario.lab.plant.calendar.first_weekday, scenario.lab.outages[0].start) == (2, 2 * 1440 + 900)
