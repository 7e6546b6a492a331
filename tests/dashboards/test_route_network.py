from dashboards.charts.network import network
from labstudies.runs.analysis import Analysis
from labstudies.runs.simulating import run
from tests.dashboards.labs import OVEN, SCALE, tiny_lab


def test_the_unit_waited_for_has_a_ring_though_nothing_waits_at_midnight(tmp_path):
    run(tiny_lab(), "fifo", out=tmp_path / "run")
    shown = Analysis.open(tmp_path / "run")
    (rings,) = (trace for trace in network(shown).data if (trace.name or "").startswith("Waiting"))
    assert not shown.totals["queue"].any()
    assert dict(zip(shown.totals["unit"], rings.marker.line.width, strict=True)) == {OVEN: 14, SCALE: 0}
