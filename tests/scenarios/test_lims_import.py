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
        ({"mapping": MAPPING + '[files]\ndate_format = "DD.MM.YYYY"'}, "not a format of a whole date"),
        ({"mapping": MAPPING.replace("[routes]", 'due_time = "T"\n[routes]')}, "no effect without due"),
    ],
)
def test_bad_input_is_named(run, change, words):
    with pytest.raises(InputError, match=words):
        run(**change)


PLAIN = '[columns]\nid = "ID"\ntest = "Test"\narrival = "Received"\n'
CODES = '[routes]\n"PB*" = "Metals"\nPH = "Micro"\n'


def said(imported):
    return " ".join(map(str, imported.warnings))


@pytest.mark.parametrize("mark", [", ", ";", "\n", " ", "/"])
def test_a_wildcard_swallows_no_second_code_in_silence(run, mark):
    imported = run(f'ID,Received,Test\nS1,2026-03-02,"PB{mark}PH"', PLAIN + CODES)
    assert "row 2, column 'Test'" in said(imported) and "separator" in said(imported)


@pytest.mark.parametrize("code", ["PB total", "PB-W/S", "PB1, PB2"])
def test_a_cell_that_loses_nothing_raises_no_doubt(run, code):
    assert not run(f'ID,Received,Test\nS1,2026-03-02,"{code}"', PLAIN + CODES).warnings


@pytest.mark.parametrize(
    ("setting", "mark"), [(r'"\n"', "\n"), (r"'\n'", "\r\n"), (r'"\t"', "\t"), ('" "', "  "), ('" , "', ",")]
)
def test_a_separator_may_be_white_space(run, setting, mark):
    imported = run(f'ID,Received,Test\nS1,2026-03-02,"PB{mark}PH"', f"separator = {setting}\n{PLAIN}{CODES}")
    assert [order.name for order in imported.orders] == ["S1 Metals", "S1 Micro"] and not imported.warnings


def test_settings_without_effect_are_named(run):
    mapping = f'sheet = "S"\n{PLAIN}[routes]\n"P*" = "Micro"\n"PB*" = "Metals"\n[priorities]\nSTAT = 1'
    imported = run("ID,Received,Test\nS1,2026-03-02,PB", mapping)
    assert [warning.column for warning in imported.warnings] == ["priorities", "routes.PB*", None]


def test_priorities_as_words(run):
    export = "ID,Received,Test,P\n1,2026-03-02,PB,STAT\n2,2026-03-02,PB,Routine\n3,2026-03-02,PB,-1"
    imported = run(export, mapping := f'{PLAIN}priority = "P"\n{CODES}')
    assert [order.priority for order in imported.orders] == [3, 0, -1]
    assert "'STAT' as 3" in said(imported) and "[priorities]" in said(imported)
    with pytest.raises(InputError, match=r"row 2.*'Soon'.*\[priorities\]"):
        run(export.replace("STAT", "Soon"), mapping)
    with pytest.raises(InputError, match="priority 'Routine'"):
        run(export, f"{mapping}[priorities]\nSTAT = 1")


@pytest.mark.parametrize(
    "times", [("0.25", "0.50"), ("0600", "1200"), ("600", "1200"), ("060000", "120000"), ("6:00 AM", "12:00")]
)
def test_times_of_day_in_a_column_of_their_own(run, times):
    export = "ID,Received,Time,Test\n1,46083,{},PB\n2,46083,{},PB".format(*times)
    orders = run(export, f'{PLAIN}arrival_time = "Time"\n{CODES}').orders
    assert [order.arrival for order in orders] == [datetime(2026, 3, 2, 6), datetime(2026, 3, 2, 12)]


def test_overlooked_columns_are_named_and_a_draft_takes_them(run, tmp_path):
    export = (
        "ID,Received,Time,Test,Due Date,Due Time,Priority,Status,Colour\n"
        "1,2026-03-02,08:30,Metals,2026-03-04,12:00,1,Open,red\n"
        "2,2026-03-03,14:00,Metals,2026-03-05,,0,Void,red"
    )
    imported = run(export, PLAIN)
    overlooked = {"Time", "Due Date", "Due Time", "Priority", "Status"}
    assert {warning.column for warning in imported.warnings} == overlooked
    assert imported.orders[0].arrival == datetime(2026, 3, 2, 8, 30)
    assert 'due_time = "Due Time"' in said(imported)
    meanings = {use.column: use.meaning for use in imported.account}
    assert (meanings["Received"], meanings["Colour"]) == ("arrival: dates", "not used")
    orders = run(export, draft_mapping(tmp_path / "export.csv", ROUTES)).orders
    assert [(order.arrival, order.due) for order in orders] == [
        (datetime(2026, 3, 2, 8, 30), datetime(2026, 3, 4, 12)),
        (datetime(2026, 3, 3, 14), datetime(2026, 3, 5, 23, 59)),
    ]


def test_an_unused_sheet_is_listed(tmp_path):
    orders = ["ID", "Test", "Received"], [["1", "Metals", date(2026, 3, 4)]]
    write_workbook(tmp_path / "x.xlsx", {"About": (["x"], []), "March": orders, "April": orders})
    (tmp_path / "m.toml").write_text(PLAIN)
    imported = import_orders(tmp_path / "x.xlsx", load_mapping(tmp_path / "m.toml"), ROUTES)
    assert "x.xlsx[About]: not used\nx.xlsx[April]: not used" in imported.summary()
    assert [warning.file for warning in imported.warnings] == ["x.xlsx[April]"]


def test_a_format_reads_other_dates_and_a_placeholder_is_no_date(run):
    export = "ID,Received,Test,Due\n1,04032026 0830,PB,05032026\n2,2026-03-04 09:00,PB,9999-12-31 00:00:00"
    mapping = f'{PLAIN}due = "Due"\n{CODES}'
    with pytest.raises(InputError, match=r"files\.date_format"):
        run(export, mapping)
    orders = run(export, mapping + '[files]\ndate_format = ["%d%m%Y %H%M", "%d%m%Y"]').orders
    assert [(order.arrival, order.due) for order in orders] == [
        (datetime(2026, 3, 4, 8, 30), datetime(2026, 3, 5, 23, 59)),
        (datetime(2026, 3, 4, 9), None),
    ]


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


@pytest.mark.parametrize("day", ["2026-03-02", "2026-03-02 00:00:00.000", "3/2/2026 12:00:00 AM"])
def test_a_time_beside_a_date_is_joined_and_renames_no_sample(run, day):
    export = f"Received,Time,Test\n{day},14:00,Metals\n{day},08:30,Metals\n"
    mapping = 'files.date_order = "mdy"\n[columns]\ntest = "Test"\narrival = "Received"\n'
    joined, apart = run(export, mapping), run(export, mapping + 'arrival_time = ""')
    assert [f"{order.arrival:%d %H:%M}" for order in joined.orders] == ["02 08:30", "02 14:00"]
    assert {order.arrival for order in apart.orders} == {datetime(2026, 3, 2)} and not apart.warnings
    assert [order.sample_ids for order in joined.orders] == [order.sample_ids for order in apart.orders]


def test_numbers_under_a_strange_title_are_pointed_out(run):
    export = "Received,Time,Test,Röhrchen,Room\n2026-03-02,45,Metals,4,101\n2026-03-02,120,Metals,12,102\n"
    imported = run(export, '[columns]\ntest = "Test"\narrival = "Received"\n')
    assert {order.arrival for order in imported.orders} == {datetime(2026, 3, 2)}
    assert {warning.column for warning in imported.warnings} == {"Time", "Röhrchen"}
