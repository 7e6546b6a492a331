import pytest

import labtwin


@pytest.mark.parametrize("policy", ["fifo", "lookahead", "lookahead:evaluations=0", "1nm"])
def test_a_billion_loads_on_many_machines_are_refused(tmp_path, policy):
    (tmp_path / "units.csv").write_text("unit,machines,capacity,minutes\nPrep,10000,1,1\n")
    (tmp_path / "routes.csv").write_text("route,step,unit\nSoil,1,Prep\n")
    (tmp_path / "tasks.csv").write_text("task,route,samples,arrival\na,Soil,1000000000,0\n")
    with pytest.raises(labtwin.InputError, match="over 5,000,000 machine loads"):
        labtwin.run(tmp_path, policy)
