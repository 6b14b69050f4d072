import numpy as np
import pytest

from tjwatch.common.errors import InputError
from tjwatch.desk.logfiles import read_table


@pytest.fixture
def table(tmp_path):
    def table(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "table.csv")

    return table


def test_columns_come_with_their_units(table):
    lives = table("Run;Tj min (K);t_on_ms;N_f\nA;333,15;750;352.700\nB;;1500;1.142.700\n")
    assert lives.columns == ["Run", "Tj min", "t_on_ms", "N_f"]
    assert [lives.unit(name) for name in lives.columns] == [None, "K", "ms", None]
    assert lives.texts("run") == ["A", "B"]
    np.testing.assert_allclose(lives.celsius("tj_min"), [60, np.nan])
    assert lives.durations("t_on_ms").tolist() == [0.75, 1.5]
    assert lives.numbers("N_f").tolist() == [352_700, 1_142_700]
    assert (len(lives), lives.lines, lives.seconds()) == (2, [2, 3], None)


def test_text_among_numbers_is_an_error_with_its_line(table):
    with pytest.raises(InputError, match="line 3: 'about 5' in 'cycles' is not a number"):
        table("swing,cycles\n60,4\n70,about 5\n80,6\n").numbers("cycles")


def test_a_second_row_of_headings_tells_equal_names_apart(table):
    below = table("name,wind,wind\nheight,10,80\n2010-01-01 00:00,5.3,7.8\n2010-01-01 01:00,5,7\n")
    assert below.columns[1:] == ["wind 10", "wind 80"]
    above = table(",U,,V,\ntime,Tj,Tc,Tj,Tc\n0,1,2,3,4\n1,1,2,3,4\n")
    assert above.columns == ["time", "U Tj", "U Tc", "V Tj", "V Tc"]


@pytest.mark.parametrize(
    ("name", "rows", "column", "first", "step_s"),
    [
        ("wltc_3b.csv", 1801, "cycMps", 0, 1),
        ("midc_20181014_irradiance_1min.txt", 1440, "Global PSP", -7.69272, 60),
        ("windpowerlib_weather_hourly.csv", 8760, "wind_speed 80", 7.80697, 3600),
    ],
)
def test_public_profiles(field_data, name, rows, column, first, step_s):
    profile = read_table(field_data / name)
    assert (len(profile), profile.numbers(column)[0]) == (rows, first)
    assert set(np.diff(profile.seconds())) == {step_s}
