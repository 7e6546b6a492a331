"""From a step log to a kept scenario, in a real browser."""

from playwright.sync_api import expect

import labtwin
from benchmarks.browser import dashboard
from tests.dashboards.test_journeys import press, shown
from tests.scenarios.test_fitting import small_lab


def test_a_log_is_fitted_tested_and_kept(page, tmp_path):
    labtwin.run(small_lab(), "fifo", days=12).save_step_log(log := tmp_path / "steps.csv")
    log.write_text(
        log.read_text().replace("order,test,unit", "Job no,test,Activity").replace("Prep", "<b>Prep")
    )
    (workspace := tmp_path / "workspace").mkdir()
    with dashboard(workspace) as url:
        page.goto(f"{url}/history")
        shown(page)
        page.locator("input[type=file]").set_input_files(log)
        press(page, "Fit the twin")
        expect(page.get_by_text("4 units and 2 routes")).to_be_visible()
        expect(page.get_by_role("cell", name="<b>Prep", exact=True)).to_be_visible()
        press(page, "Tables")
        with page.expect_download() as download:
            page.get_by_role("button", name="fitted-units.csv").click()
        assert "<b>Prep,2," in download.value.path().read_text()
        page.keyboard.press("Escape")
        press(page, "Back-test")
        page.get_by_text("Also try lookahead").click()
        press(page, "Start")
        expect(page.get_by_text("The twin beside its baselines")).to_be_visible()
        shown(page)
        press(page, "Keep the scenario")
        expect(page.locator("h1")).to_have_text("Scenario")
    assert labtwin.load_scenario(workspace / "steps.xlsx").lab.plant.units["<b>Prep"].machines == 2
