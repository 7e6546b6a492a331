"""What people do in the dashboard, in a real browser."""

import csv
import io
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from benchmarks.browser import PAGES, dashboard, wait_until_shown
from dashboards.report import write_report
from labmodel.lab import Lab
from labmodel.plant import Unit
from labmodel.staff import Person
from labstudies.runs.simulating import run
from labstudies.study_results import load_study
from livelab.lab import LiveLab
from scenarios.catalog import load_scenario, save_scenario
from scenarios.format.export import scenario_to_tables
from scenarios.scenario import Scenario
from scenarios.tables.writing import write_workbook
from tests.dashboards.labs import FORMULA, OVEN, SCALE, tiny_lab
from tests.plants import make_plant


@pytest.fixture(scope="module")
def served(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    with dashboard(folder) as url:
        yield folder, url


@pytest.fixture
def workspace(served, tmp_path):
    """The one server's workspace, emptied for each test."""
    for path in list(served[0].iterdir()):
        path.rename(tmp_path / path.name)
    return served[0]


@pytest.fixture
def visit(page, served, workspace):
    def go(address, tab=page):
        tab.goto(f"{served[1]}/{address}")
        shown(tab)

    return go


def shown(page):
    wait_until_shown(page)
    assert page.get_by_test_id("stException").all_inner_texts() == []


def press(page, name):
    page.get_by_role("button", name=re.compile(rf"(^| ){name}( expand_\w+)?$")).first.click()


def go_to(page, name):
    page.get_by_test_id("stTopNavLink").filter(has_text=name).first.click()
    expect(page.locator("h1")).to_have_text(name)
    shown(page)


def open_tab(page, name, text):
    page.get_by_role("tab", name=name).click()
    expect(page.get_by_text(text).first).to_be_visible()
    shown(page)


def select(page, label, option):
    page.get_by_role("combobox", name=label).click()
    page.get_by_role("option", name=option, exact=True).click()


def download(page, button):
    with page.expect_download() as started:
        press(page, button)
    return started.value.path().read_bytes()


def test_every_page_of_an_empty_workspace_says_what_to_do(page, visit):
    visit("")
    starts = ["Set up the live lab", *["Start run"] * 3, "Start comparison", "Start stress test", "Upload"]
    for name, start in zip(PAGES, [*starts, "example"], strict=True):
        go_to(page, name.capitalize())
        expect(page.get_by_role("button", name=start).first).to_be_visible()


def test_upload_a_workbook_run_it_and_read_the_result(page, visit, workspace, tmp_path):
    save_scenario(tiny_lab(), book := tmp_path / "My lab.xlsx")
    visit("scenario")
    press(page, "Upload")
    page.locator("input[type=file]").set_input_files(book)
    expect(page.get_by_text("No problems. 2 units with 3 machines")).to_be_visible()
    shown(page)
    press(page, "Run")
    select(page, "Policy", "fifo")
    press(page, "Start run")

    expect(page.get_by_text("8 of 8 samples got through, and an order took 2.0 h on average")).to_be_visible()
    shown(page)
    assert sorted(path.name for path in workspace.glob("[!.]*")) == ["My-lab.xlsx", "runs"]
    open_tab(page, "Gantt chart", "No batch was planned ahead")
    expect(page.locator(".ytick text")).to_have_text([OVEN, f"{SCALE} #1", f"{SCALE} #2"])
    open_tab(
        page,
        "Follow an order",
        f"Order 007 took 2.5 h. Its samples waited 60 min on average, longest for {OVEN}",
    )
    assert b"8 of 8 samples" in download(page, "Report")
    go_to(page, "Bottlenecks")
    expect(page.get_by_text(f"Samples wait most for {OVEN}.")).to_be_visible()
    open_tab(page, "Why samples wait", "Of all waiting: 100% machine busy.")
    assert b"machine_busy_minutes" in download(page, "Download CSV")
    open_tab(page, "Unit by day", "The busiest unit is at the top")
    open_tab(page, "At one moment", "At day 1 02:00: 4 samples in batches and 0 waiting")
    open_tab(page, "All units", "Waits include closed hours")
    go_to(page, "Optimizer")
    expect(page.get_by_text("fifo planned no batches ahead")).to_be_visible()
    assert page.locator("img[src=x]").count() == 0


def test_a_comparison_survives_a_reload_and_gives_its_verdict(page, visit, workspace):
    save_scenario(tiny_lab(arrivals=True), workspace / "tiny")
    visit("compare")
    page.get_by_role("button", name="Remove lookahead").click()
    select(page, "Policies", "shortest")
    page.keyboard.press("Escape")
    page.get_by_label("Replications", exact=True).fill("60")
    press(page, "Start comparison")

    under_way = page.get_by_text("Comparing tiny: fifo vs shortest")
    expect(under_way).to_be_visible()
    page.reload()
    expect(under_way).to_be_visible()
    expect(page.get_by_text("Throughput against turnaround")).to_be_visible()
    shown(page)
    study = load_study(workspace / "studies" / "tiny-fifo-vs-shortest")
    assert len(study.replications) == 120
    expect(page.locator(".lt-lead")).to_have_text(study.verdict[0])


def test_report_a_breakdown_replan_and_download_the_work_list(page, visit, workspace):
    scenario = tiny_lab()
    at_the_scale = tuple(replace(task, step=2, due=None) for task in scenario.lab.tasks)
    lab = LiveLab.create(
        workspace / "lab.db", replace(scenario, lab=replace(scenario.lab, tasks=at_the_scale)), policy="fifo"
    )
    assert {job.machine for job in lab.plan().jobs} == {1, 2}
    visit("")
    expect(page.get_by_text("2 machines can be loaded now")).to_be_visible()

    press(page, "Report a breakdown")
    select(page, "Machine", f"{SCALE} #1")
    page.get_by_role("textbox", name="Expected back").fill("+3 days")
    press(page, "Mark as down")
    expect(page.get_by_text("The plan is out of date")).to_be_visible()
    press(page, "Replan")
    expect(page.get_by_text("1 machine can be loaded now. No order has a due date.")).to_be_visible()
    open_tab(page, "What changed", "Since the last plan")
    open_tab(page, "Print or download", "Page to print")

    rows = list(csv.DictReader(io.StringIO(download(page, "CSV").decode("utf-8-sig"))))
    assert {(row["unit"], row["machine"]) for row in rows} == {(SCALE, "2")}
    assert rows[0]["order"] == f"'{FORMULA}"
    open_tab(page, "Orders", "Change or cancel an order")
    open_tab(page, "Batches", "Confirm these as planned")
    open_tab(page, "Import", "Watched folder")
    open_tab(page, "Log", "Entry made by mistake")
    open_tab(page, "Settings", "It plans this lab from now on")


def test_two_tabs_follow_each_other_and_record_nothing_twice(page, visit, workspace):
    lab = LiveLab.create(workspace / "lab.db", tiny_lab(), policy="fifo")
    lab.plan()
    other = page.context.new_page()
    for tab in (page, other):
        visit("today", tab)
        press(tab, "Add an order")
        tab.get_by_role("textbox", name="Order name").fill("Rush 1")
    expect(page.get_by_role("checkbox", name="Rush order")).not_to_be_checked()
    page.get_by_text("Rush order").click()
    press(page, "Add order")
    expect(page.get_by_text("Recorded:")).to_be_visible()
    press(other, "Add order")
    expect(other.get_by_role("alert")).to_contain_text("Rush 1")

    page.get_by_role("button", name=re.compile("^Start"), disabled=False).first.click()
    other.keyboard.press("Escape")
    other.get_by_role(
        "button", name=re.compile("^End B")
    ).click()  # Appears once this tab has caught up by itself.
    expect(other.get_by_text("Recorded:")).to_be_visible()
    kinds = [entry.kind for entry in lab.history()]
    assert kinds[kinds.index("planned") + 1 :] == ["received", "started", "finished"]
    assert {order.order: order.priority for order in lab.status().orders}["Rush 1"] == 1


def test_a_double_click_ends_no_batch_and_a_slip_is_undone_on_the_spot(page, visit, workspace):
    lab = LiveLab.create(workspace / "lab.db", tiny_lab(), policy="fifo")
    lab.plan()
    visit("today")
    box = page.get_by_role("button", name="Start B1").bounding_box()
    spot = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.click(*spot)
    expect(page.get_by_role("button", name="End B1")).to_be_visible()
    shown(page)
    page.mouse.click(*spot)
    press(page, "End B1")
    expect(page.get_by_text("B1 done. B1 ran for only")).to_be_visible()
    shown(page)
    press(page, "Undo")
    expect(page.get_by_text("Undid event")).to_be_visible()
    assert [entry.kind for entry in lab.history(3)] == ["started", "finished", "undone"]
    assert lab.status().machines[0].status == "running"


def test_a_disrupted_day_is_kept_true_in_15_actions(page, visit, workspace):
    """An action is a button or a form that records or plans. Typing the time counts too."""
    lab = LiveLab.create(workspace / "lab.db", "disrupted-lab", policy="fifo", at="2026-03-02 08:00")
    actions = []

    def act(name, kind):
        actions.append(name)
        before = lab.history(1)[0].number
        press(page, name)
        while kind not in [entry.kind for entry in lab.history(2000) if entry.number > before]:
            assert page.get_by_role("alert").all_inner_texts() == []
            page.wait_for_timeout(300)
        if kind == "planned":
            expect(page.get_by_text(f": plan {actions.count('Replan') + 1}")).to_be_visible()
        shown(page)

    def it_is(time):
        actions.append(time)
        page.get_by_role("textbox", name="Record as of").fill(at := f"2026-03-02 {time}")
        page.keyboard.press("Enter")
        expect(page.get_by_text(f"as of Mon {at}")).to_be_visible()
        shown(page)
        return at

    def busy(at):
        return next(m for m in lab.status(at).machines if m.running and m.running.loads[0].samples > 3)

    visit("today")
    it_is("08:00")
    act("Plan", "planned")
    at = it_is("10:00")
    act("Confirm all as planned", "confirmed")
    broken = busy(at)
    press(page, "Report a breakdown")
    select(page, "Machine", f"{broken.unit} #{broken.machine}")
    act("Mark as down", "down")
    act("Replan", "planned")
    at = it_is("12:00")
    act("Confirm all as planned", "confirmed")
    act("Repaired", "up")
    card = page.locator("[class*=st-key-machine-]").filter(has_text=re.compile(r"runs until")).first
    card.get_by_role("button", name="Other").click()
    act("End it, and repeat these", "finished")
    press(page, "Add an order")
    page.get_by_role("textbox", name="Order name").fill("Rush 1")
    page.get_by_text("Rush order").click()
    act("Add order", "received")
    act("Replan", "planned")
    at = it_is("16:00")
    act("Confirm all as planned", "confirmed")

    expect(page.get_by_text("just now, and nothing is overdue")).to_be_visible()
    assert len(actions) <= 15
    log, figures = lab.history(), lab.figures(at)
    measured = [
        (f"{e.at:%H:%M}", e.kind)
        for e in log[2:]
        if not e.assumed and e.kind not in ("planned", "forecast", "confirmed")
    ]
    assert measured == [("10:00", "down"), ("12:00", "up"), ("12:00", "finished"), ("12:00", "received")]
    assert (
        any("to repeat: 1 of" in entry.text for entry in log) and len(lab.find("Rush 1", at)[0].history) > 1
    )
    assert figures["batches_run"] > 100 and not [
        j for j in lab.work_list(at).jobs if j.status in ("ready", "waiting")
    ]


def test_six_quick_taps_record_six_starts_and_cancelling_asks_first(page, visit, workspace):
    scenario = tiny_lab()
    plant = make_plant([Unit("Bench", 6, 1, 60)], {"dry": ["Bench"]})
    lab = LiveLab.create(
        workspace / "lab.db", replace(scenario, lab=replace(scenario.lab, plant=plant)), policy="fifo"
    )
    lab.plan()
    visit("today")
    boxes = [
        button.bounding_box() for button in page.get_by_role("button", name=re.compile("^Start B")).all()
    ]
    for box in boxes:
        page.mouse.click(box["x"] + 20, box["y"] + 20)
        page.wait_for_timeout(150)
    expect(page.get_by_role("button", name=re.compile("^End B"))).to_have_count(6)
    assert [b.bounding_box() for b in page.get_by_role("button", name="Start", exact=True).all()] == boxes

    open_tab(page, "Orders", "Change or cancel an order")
    page.get_by_text("Change or cancel an order").click()
    press(page, "Cancel the order")
    expect(page.get_by_text("Cancel 007?")).to_be_visible()
    assert len(lab.status().orders) == 2
    press(page, "Yes, cancel it")
    expect(page.get_by_text("Order 007 cancelled")).to_be_visible()


def test_a_morning_on_a_tablet_with_ticks_a_step_log_a_quote_and_an_absence(page, visit, workspace, tmp_path):
    units = [Unit("Bench", 3, 1, 60), Unit("Scale", 1, 1, 10, skill="weighing")]
    plant = make_plant(units, {"dry": ["Bench"], "weigh": ["Scale"]})
    plant = replace(plant, staff={"Ada": Person("Ada", frozenset({"weighing"}))})
    lab = LiveLab.create(workspace / "lab.db", Scenario("bench", Lab(plant)), policy="fifo")
    for name in "ABC":
        lab.add_order(name, "dry", 1, due="+30 min" if name == "C" else None)
    lab.add_order("W", "weigh", 1)
    lab.plan()
    lab.forecast()
    page.set_viewport_size({"width": 1024, "height": 768})
    visit("today")
    expect(page.locator(".lt-lead")).to_contain_text("1 order is at risk (C). 4 machines can be loaded now.")
    for width, height in ((768, 1024), (1024, 768)):
        page.set_viewport_size({"width": width, "height": height})
        expect(page.get_by_role("button", name="Start B").first).to_be_in_viewport(ratio=1)
        assert page.get_by_role("heading", name="Orders at risk").bounding_box()["y"] < 0.27 * height

    open_tab(page, "Batches", "Confirm these as planned")
    grid = page.locator("[data-testid=stDataFrame] canvas").first
    expect(grid.locator("td", has_text="B1")).to_be_attached()
    box = grid.bounding_box()
    page.mouse.move(box["x"] + 16, box["y"] + 52)
    page.mouse.click(box["x"] + 16, box["y"] + 52)
    expect(page.get_by_role("button", name="Other")).to_be_enabled()
    page.mouse.click(box["x"] + 16, box["y"] + 87)
    expect(page.get_by_role("button", name="Other")).to_be_disabled()
    shown(page)
    press(page, "Start the ticked")
    expect(page.get_by_text(re.compile("Recorded: B1 started .*; B2 started"))).to_be_visible()
    assert [order.order for order in lab.status().orders if order.status == "running"] == ["A", "B"]

    open_tab(page, "Import", "Take progress from a step log")
    (steps := tmp_path / "steps.csv").write_text("order,unit,status\nC,Bench,done\nZ,Bench,done\n")
    page.get_by_label("Step log", exact=True).locator("input[type=file]").set_input_files(steps)
    press(page, "Take its progress")
    expect(page.get_by_text(re.compile("1 recorded, 1 in conflict.*row 3: .* 'Z'", re.S))).to_be_visible()
    assert b"2,recorded,C" in download(page, "What became of each row")
    for scanned, answer in (("C", "Done on"), ("W", "waiting for Scale")):
        page.get_by_role("textbox", name="Find").press_sequentially(f"{scanned}\n")
        expect(page.get_by_text(answer)).to_be_visible()
        expect(page.get_by_role("textbox", name="Find")).to_be_empty()
    press(page, "Close the search")
    expect(page.get_by_text("waiting for Scale")).to_be_hidden()

    open_tab(page, "Quote", "Nothing is recorded")
    page.get_by_role("textbox", name="Wanted by").fill("+30 min")
    press(page, "Get a quote")
    expect(page.locator(".lt-card", has_text="On time")).to_contain_text("0%")
    page.get_by_role("textbox", name="Name of the order").fill("Q")
    press(page, "Accept this order")
    expect(page.get_by_text("Order Q received")).to_be_visible()
    assert lab.find("Q")[0].due

    open_tab(page, "People", "Confirm their work as planned")
    press(page, "Report an absence")
    page.get_by_role("textbox", name="Until").fill("+3 h")
    press(page, "Mark as away")
    expect(page.get_by_text("Ada is away until")).to_be_visible()
    shown(page)
    press(page, "Is back")
    expect(page.get_by_text("Recorded: Ada back")).to_be_visible()
    assert [entry.kind for entry in lab.history(3)] == ["received", "away", "back"]


def test_the_optimizer_page_opens_a_run_with_a_trade_off(page, visit, workspace):
    for policy in ("1nm-eps", "fifo"):
        run(tiny_lab(), policy, days=1, out=workspace / policy)
    visit("run")
    expect(page.get_by_role("combobox", name="Run")).to_have_value("fifo")
    go_to(page, "Optimizer")
    expect(page.locator(".lt-lead")).to_contain_text("1nm-eps made")


def test_a_workbook_with_a_problem_is_mended_in_place(page, visit, workspace):
    tables = scenario_to_tables(tiny_lab())
    tables["units"][1][0][1] = "two"
    write_workbook(workspace / "slip.xlsx", tables)
    visit("scenario")
    expect(page.get_by_text("units, row 1, column 'machines'")).to_be_visible()

    cell = page.locator("[data-testid=stDataFrame] canvas").first
    expect(cell.locator("td", has_text="machines:")).to_be_attached()
    shown(page)
    box, selected = cell.bounding_box(), cell.locator("td[aria-selected=true]")
    page.mouse.click(box["x"] + 200, box["y"] + 50)
    expect(selected).to_contain_text("machines:")
    for text in ("<img", "two"):  # The grid drops a key that comes before it has drawn the last.
        expect(selected).to_be_focused()
        page.keyboard.press("ArrowRight")
        expect(selected).to_contain_text(text)
    page.keyboard.press("Enter")
    page.locator(".gdg-input").fill("2")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No problems. 2 units with 4 machines")).to_be_visible()
    press(page, "Save")
    expect(page.get_by_text("Saved in the workspace as slip-2.xlsx")).to_be_visible()
    assert load_scenario(workspace / "slip-2.xlsx").lab.plant.units[OVEN].machines == 2


def test_an_order_export_becomes_a_scenario(page, visit, workspace, tmp_path):
    save_scenario(tiny_lab(), workspace / "tiny")
    export = tmp_path / "orders.csv"
    export.write_text(
        "Sample ID,Test,Received\nS1,dry,2026-03-02 08:00\nS2,dry,2026-03-03 09:00\nS3,wet,2026-03-03 09:00\n"
    )
    visit("scenario?view=Import+orders")
    page.locator("input[type=file]").first.set_input_files(export)
    press(page, "Import orders")
    expect(page.get_by_text("Saved in the workspace as tiny-orders.xlsx")).to_be_visible()
    assert [task.arrival for task in load_scenario(workspace / "tiny-orders.xlsx").lab.tasks] == [480, 1980]
    open_tab(page, "Load on each unit", "Capacity a day")


def test_a_what_if_is_built_in_the_form(page, visit, workspace):
    save_scenario(tiny_lab(), workspace / "tiny")
    visit("stress")
    page.get_by_text("More or fewer machines").click()
    expect(page.get_by_text("Machines to add")).to_be_visible()
    press(page, "Start stress test")
    expect(page.locator(".lt-lead")).to_contain_text(
        f"In the case '1 more machine in {OVEN}', turnaround is shorter by 30 min"
    )
    shown(page)


def test_the_chosen_run_stays_chosen_across_pages_and_a_reload(page, visit, workspace):
    for policy in ("edd", "fifo"):
        run(tiny_lab(), policy, out=workspace / policy)
    visit("")
    expect(page.locator(".lt-beside").first).to_have_text("edd: 8")
    select(page, "Run", "edd")
    expect(page.locator(".lt-beside").first).to_have_text("fifo: 8")
    expect(page.locator(".legendtext").first).to_have_text("edd")
    go_to(page, "Optimizer")
    page.reload()
    expect(page.get_by_text("edd planned no batches ahead")).to_be_visible()


def test_a_report_draws_its_charts_offline(page, tmp_path):
    run(tiny_lab(), "fifo", out=tmp_path / "run")
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.context.set_offline(True)
    page.goto(write_report(tmp_path / "run").resolve().as_uri())
    charts = page.locator(".plotly-graph-div")
    assert charts.count() >= 10
    expect(charts.filter(has=page.locator(".main-svg"))).to_have_count(charts.count())
    expect(page.locator(".ytick text", has_text=OVEN).first).to_be_visible()
    assert errors == []


def test_a_login_outlives_a_reload(page, tmp_path):
    with dashboard(tmp_path, "--host", "127.0.0.1", LABTWIN_PASSWORD="correct horse") as url:
        page.goto(f"{url}/compare")
        page.get_by_label("Password").fill("correct horse")
        press(page, "Log in")
        expect(page.locator("h1")).to_have_text("Compare")
        page.reload()
        expect(page.locator("h1")).to_have_text("Compare")
