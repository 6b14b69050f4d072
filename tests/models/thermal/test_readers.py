"""Expected values are worked by hand from the straight lines in devices.py, unless stated."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.thermal.devices import (
    DIODE,
    DIODE_FOSTER,
    IGBT,
    database,
    diode_energy,
    drop_xml,
    energy_xml,
    formula_xml,
    igbt_drop,
    igbt_energy,
    plecs,
    read,
)
from tjwatch_models.thermal.formula import Formula
from tjwatch_models.thermal.foster import from_cauer, impedance
from tjwatch_models.thermal.table import Table

approx = pytest.approx
GATE = (
    "<Variables><Variable><Name>Rgon</Name>{}</Variable></Variables><CustomTables>"
    "<Table><Name>Eon(Rg^)</Name><Axis>0 10</Axis><FunctionValues>1 3</FunctionValues></Table>"
    "<Table2D><Name>Err</Name><XAxis>-400 0 10</XAxis><YAxis>0 600</YAxis>"
    '<FunctionValues scale="2"><YDimension>0 0 0</YDimension><YDimension>1 0 0</YDimension>'
    "</FunctionValues></Table2D></CustomTables>"
)


def mosfet(default="<DefaultValue>5</DefaultValue>"):
    on = formula_xml("E*lookup('Eon(Rg^)',Rgon)/lookup(\"Eon(Rg^)\",5)", "Table and formula")
    off = formula_xml("(i&gt;0)*2e-8*i^2*v/600 + lookup('Err',i,v)*1e-3")
    return plecs(
        "MOSFET with Diode",
        energy_xml("TurnOnLoss", igbt_energy, extra=on)
        + energy_xml("TurnOffLoss", lambda *_: 9.0, extra=off)
        + drop_xml(lambda i, tj: -3 + 0.01 * i, (-400, 0), 'gate="off"')
        + drop_xml(lambda i, tj: i * (0.005 if i > 0 else 0.004), (-400, 0, 400), 'gate="on"'),
        head=GATE.format(default),
    )


def test_plecs_tables_are_interpolated_and_extrapolated():
    switch, diode = read(IGBT, DIODE).chips.values()
    assert switch.drop(100, 125) == approx(0.8 + 0.6)
    assert switch.energy(100, 300, 125) == approx(0.015 * 0.5 * 1.3)
    assert switch.energy(500, 900, 175) == approx(0.075 * 1.5 * 1.45)
    assert diode.drop(100, 25) == approx(1.3)
    assert diode.energy(100, 600, 25) == approx(0.005)
    assert diode.energy(0, 600, 25) == approx(0.002, rel=1e-4)
    assert diode.junction_to_case == DIODE_FOSTER


def test_a_diode_written_with_positive_voltages_reads_the_same():
    data = energy_xml("TurnOffLoss", diode_energy) + drop_xml(igbt_drop)
    assert read(IGBT, plecs("Diode", data)).chips["diode"].energy(100, 600, 25) == approx(0.005)


def test_energy_at_one_voltage_is_scaled_with_the_voltage():
    sheet = read(plecs("IGBT", energy_xml("TurnOnLoss", igbt_energy, (600,)) + drop_xml(igbt_drop)))
    assert sheet.chips["switch"].energy(100, 300, 25) == approx(0.0075)
    assert "TurnOnLoss scaled with the voltage from 600 V" in sheet.notes


def test_a_mosfet_is_one_die_with_formulas_and_its_recovery_at_negative_current():
    sheet = read(mosfet())
    assert sheet.kinds == ("switch",)
    chip = sheet.chips["switch"]
    assert (chip.drop(200, 25), chip.drop(200, 25, direction=1)) == approx((1.0, 0.8))
    assert chip.energy(200, 600, 25) == approx(0.03 + 0.0008, rel=1e-4)
    assert chip.energy(200, 600, 25, direction=1) == approx(0.001)
    stiffer = read(mosfet(), on_ohm=10).chips["switch"]
    assert stiffer.energy(200, 600, 25) == approx(0.045 + 0.0008, rel=1e-4)


def test_a_body_diode_in_its_own_file_heats_the_same_die():
    sheet = read(IGBT.replace(b'"IGBT"', b'"MOSFET"'), DIODE)
    assert sheet.kinds == ("switch",)
    assert sheet.chips["switch"].drop(100, 25, direction=1) == approx(1.3)
    assert sheet.chips["switch"].energy(100, 600, 25, direction=1) == approx(0.005)


def test_a_variable_without_a_default_is_asked_for():
    with pytest.raises(ValueError, match="gives Rgon no default"):
        read(mosfet(default=""))
    assert "Rgon = 5" in read(mosfet(default=""), variables={"Rgon": 5}).notes


def test_a_cauer_ladder_keeps_its_impedance():
    r, c = [0.01, 0.03, 0.05], [0.04, 0.2, 2.0]
    cells = from_cauer(r, c)
    for s in (0, 3j, 100j, 1e4j):
        ladder = 0
        for resistance, capacity in zip(r[::-1], c[::-1], strict=True):
            ladder = 1 / (s * capacity + 1 / (resistance + ladder))
        assert sum(k / (1 + s * tau) for k, tau in cells) == approx(ladder)
    branch = '<Branch type="Cauer"><RCElement R="0.5" C="0.1"/></Branch>'
    [cell] = (
        read(plecs("IGBT", drop_xml(igbt_drop), branch=branch)).chips["switch"].junction_to_case
    )
    assert cell == approx((0.5, 0.05))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2 + 2.^3", 4),
        ("2^3^2", 64),
        ("2^(3^2)", 512),
        ("(i > 1 && i ~= 4) * 7", 7),
        ("1 + (i <= 1 || ~0)", 2),
        ("max(i, 5) ./ sqrt(abs(-4))\n + exp(0)", 3.5),
        ("lookup('a&b', i)", 30),
    ],
)
def test_formulas_follow_matlab(text, value):
    assert Formula(text, {"a&b": Table([[0, 1]], [0, 10])})({"i": 3.0}) == approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getpid()",
        "i.real",
        "[i for i in (1, 2)]",
        "'a' * 9",
        "exp(1, i)",
        "nobody",
        "lookup('none', i)",
        "1 +",
        "-" * 1900 + "1",
        "9" * 400,
        "1+" * 2000 + "1",
    ],
    ids=lambda text: text[:20],
)
def test_a_formula_is_never_run_as_code(text):
    with pytest.raises(ValueError, match="formula"):
        Formula(text, {})({"i": 3.0})


ENTITY = b'<!DOCTYPE a [<!ENTITY b "c">]><SemiconductorLibrary>&b;</SemiconductorLibrary>'
ENDLESS = energy_xml("TurnOnLoss", igbt_energy, extra=formula_xml("9^9^9^9")) + drop_xml(igbt_drop)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([ENTITY], "entities are refused"),
        ([ENTITY.decode().encode("utf-16")], "entities are refused"),
        ([IGBT + b" " * 2**22], "larger than 4 MB"),
        ([IGBT[:-40]], "not valid XML"),
        ([b"%PDF-1.7"], "neither PLECS"),
        ([b"\n"], "it is empty"),
        ([json.dumps(database()).replace("400", "null").encode()], "switch.channel .* None"),
        ([b"<html/>"], "expected a PLECS"),
        ([DIODE], "switch_file describes a diode"),
        ([IGBT, IGBT], "diode_file describes no diode"),
        ([IGBT.replace(b'"IGBT"', b'"Thyristor"')], "its class is 'Thyristor'"),
        ([IGBT.replace(b"0 50 200 400", b"0 50 200")], "ConductionLoss|TurnOnLoss: its axes have"),
        ([IGBT.replace(b"0 50 200 400", b"0 50 50 400")], "same point twice"),
        ([IGBT.replace(b'R="0.06"', b'R="-0.06"')], "ThermalModel: .* term of -0.06"),
        ([IGBT.replace(b'R="0.06"', b'R="0,06"')], "'0,06' is not a number"),
        ([IGBT.replace(b'scale="0.001"', b'scale="nan"')], "not a finite number"),
        ([plecs("IGBT", drop_xml(igbt_drop), cells=())], "no thermal network"),
        ([plecs("IGBT", ENDLESS)], "switching energy is undefined"),
        ([{"type": "IGBT"}], "lacks 'switch'"),
        ([database(switch=[])], "not laid out as"),
        ([b'{"a":' * 100_000], "not valid JSON"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(files, message):
    with pytest.raises(ValueError, match=message):
        read(*files)


@pytest.mark.parametrize(
    "content", [mosfet(), json.dumps(database()).encode()], ids=["xml", "json"]
)
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_gives_finite_tables_or_a_value_error(content, data):
    start = data.draw(st.integers(0, len(content)))
    patch = data.draw(st.sampled_from([b"", b"0", b"-", b"null", b"1e999", b"[]", b'"x"', b" "]))
    try:
        sheet = read(content[:start] + patch + content[start + data.draw(st.integers(0, 6)) :])
    except ValueError:
        return
    assert np.isfinite(sheet.max_current_a)
    assert all(np.isfinite(chip.energy_j).all() for chip in sheet.chips.values())


def test_the_database_gives_both_chips_and_extends_energies_to_the_origin():
    sheet = read(database())
    switch, diode = sheet.chips.values()
    assert (switch.drop(100, 25), switch.drop(0, 25)) == approx((1.3, 0.9))
    assert switch.energy(50, 300, 25) == approx(0.02 / 4)
    assert diode.energy(300, 600, 125) == approx(0.015)
    assert (switch.case_to_sink.k_per_w, diode.case_to_sink.k_per_w) == (0.05, 0.1)
    assert not sheet.warnings


def test_the_database_follows_the_gate_drive():
    switch = read(database(), on_ohm=6, volts=9).chips["switch"]
    assert switch.energy(100, 600, 125) == approx(0.008 * 1.5 + 0.012)
    assert switch.drop(100, 25) == approx(2.6)


def test_a_database_mosfet_needs_no_network_for_its_body_diode():
    document = database("SiC-MOSFET")
    document["diode"]["thermal_foster"] = {"r_th_vector": None, "tau_vector": None}
    [chip] = read(document).chips.values()
    assert chip.energy(100, 600, 125, direction=1) == approx(0.005)


def test_the_foster_vectors_win_over_a_total_that_contradicts_them():
    document = database()
    document["switch"]["thermal_foster"]["r_th_total"] = 0.2
    sheet = read(document)
    assert impedance(sheet.chips["switch"].junction_to_case) == approx(0.15)
    [warning] = sheet.warnings
    assert "0.15 K/W, but r_th_total is 0.2" in warning


def test_a_whole_package_s_resistance_to_the_sink_is_shared_out():
    # Two switches of 0.03 K/W and two diodes of 0.06 K/W in parallel are 0.01 K/W.
    sheet = read(database(r_th_cs=0.01, r_th_switch_cs=0, r_th_diode_cs=0))
    assert [chip.case_to_sink.k_per_w for chip in sheet.chips.values()] == approx([0.03, 0.06])
    assert "taken to hold 2 switches" in sheet.warnings[0]


def test_millijoules_taken_for_joules_are_warned_of():
    assert "is it in mJ" in read(IGBT.replace(b'scale="0.001"', b""), DIODE).warnings[0]


def test_a_small_chip_s_formula_may_be_wild_far_above_its_current():
    drop = f"<ConductionLoss>{formula_xml('0.1*i + 1e-3*i^2 + 0.001*(T-25)')}</ConductionLoss>"
    assert read(plecs("MOSFET", drop)).chips["switch"].drop(10, 125) == approx(1.2, rel=1e-3)


def test_what_is_missing_is_warned_of():
    no_diode, no_case = read(IGBT).warnings
    assert "no diode_file" in no_diode
    assert "case_to_sink_k_per_w" in no_case


@pytest.mark.parametrize(
    ("names", "kind", "point", "drop_v", "energy_mj", "zth_10_ms"),
    [
        # Interpolated from the vendors' files by a separate script.
        ("IKW40T120_IGBT.xml", "switch", (30, 400, 100), 1.770, 2.031 + 2.275, 0.2347),
        ("IKW40T120_IGBT.xml IKW40T120_Diode.xml", "diode", (30, 400, 100), 1.491, 1.1, 0.4957),
        ("CAB450M12XM3.xml", "switch", (450, 600, 25), 1.173, 25.36 + 7.511, 0.03559),
        ("Infineon_FF300R12KE3.json", "switch", (300, 600, 125), 2.001, 25.25 + 44.33, 0.02504),
        ("Infineon_FF300R12KE3.json", "diode", (300, 600, 125), 1.660, 25.97, 0.04437),
    ],
)
def test_vendors_files(field_data, names, kind, point, drop_v, energy_mj, zth_10_ms):
    folder = field_data.parent / "converters/devices"
    chip = read(*((folder / name).read_bytes() for name in names.split())).chips[kind]
    found = chip.drop(point[0], point[2]), 1e3 * chip.energy(*point)
    assert found == approx((drop_v, energy_mj), rel=1e-3)
    assert impedance(chip.junction_to_case, 0.01) == approx(zth_10_ms, rel=1e-3)
