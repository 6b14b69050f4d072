"""A PLECS file that holds an IGBT and its diode, against the same curves in two files."""

import pytest

from tests.models.thermal import devices
from tests.models.thermal.devices import drop_xml, energy_xml, plecs, read
from tjwatch_models.thermal.junction import operating_point

BOTH_WAYS = (-400, -200, -50, -1e-3, *devices.CURRENTS)


def both_drops(i, tj):
    return devices.igbt_drop(i, tj) if i >= 0 else -devices.diode_drop(-i, tj)


def turn_off(i, v, tj):
    return devices.igbt_energy(i, v, tj) if i >= 0 else devices.diode_energy(-i, v, tj)


@pytest.mark.parametrize("power_factor", [0.85, -0.85])
@pytest.mark.parametrize(
    "drops",
    [
        drop_xml(both_drops, BOTH_WAYS),
        drop_xml(devices.igbt_drop, gate='gate="on"')
        + drop_xml(both_drops, BOTH_WAYS[:4], 'gate="off"'),
    ],
    ids=["one table", "a table for each gate state"],
)
def test_its_one_network_takes_the_losses_of_both(drops, power_factor):
    tiny = ((1e-5, 0.01),)  # Every chip then stays at the reported temperature.
    losses = energy_xml("TurnOffLoss", turn_off, currents=BOTH_WAYS) + drops
    together = read(plecs("IGBT with Diode", losses, tiny))
    igbt = energy_xml("TurnOffLoss", devices.igbt_energy) + drop_xml(devices.igbt_drop)
    diode = energy_xml("TurnOffLoss", devices.diode_energy, (-600, 0)) + drop_xml(
        devices.diode_drop
    )
    apart = read(plecs("IGBT", igbt, tiny), plecs("Diode", diode, tiny))
    load = devices.LOAD | {"power_factor": power_factor}
    expected = sum(operating_point(apart, kind, 80, **load).loss_w for kind in apart.kinds)
    assert list(together.kinds) == ["switch"]
    assert operating_point(together, "switch", 80, **load).loss_w == pytest.approx(expected, 2e-3)
    assert any("one thermal network" in each for each in together.warnings)
