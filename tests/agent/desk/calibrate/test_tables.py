import pytest

HEADER = "swing,tj_min,t_on,cycles"
PLAIN = f"{HEADER}\n80,60,2,100000\n80,60,2,120000\n"


def stress(result):
    (condition,) = result["conditions"]
    return condition["swing"], condition["tj_min"], condition["t_on"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (HEADER, "80,60,2"),
        ("dT_C,Tjmin_C,t_on_s,Nf", "80,60,2"),
        ("ΔTj (K),Tj mean [°C],Heating time (ms),Cycles to failure", "80,100,2000"),
        ("Delta T,Tvj_max (K),ton,N_f", "80,413.15,2"),
        ("tj_min,tj_max,t_on,cycles", "60,140,2"),
        ("dTc,dTj,t_min,on_time_ms,cycles", "30,80,60,2000"),
        ("swing (°F),tj_min (°F),t_on,cycles", "144,140,2"),
    ],
)
def test_usual_spellings_and_units_are_understood(calibrate, header, row):
    result = calibrate.json(f"{header}\n{row},100000\n{row},120000\n")
    assert stress(result) == pytest.approx((80, 60, 2))
    assert len(set(result["columns"].values())) == len(result["columns"]) == 4


def test_flags_name_other_columns_and_supply_missing_ones(calibrate):
    table = "Hub;Zyklen;Bemerkung\n80,0;100000;x\n80,0;120000;y\n"
    flags = ["--column=swing=Hub", "--column=cycles=zyklen", "--set=t_on=2", "--set=tj_max=140"]
    result = calibrate.json(table, *flags)
    assert stress(result) == pytest.approx((80, 60, 2))
    assert result["columns"] == {"swing": "Hub", "cycles": "Zyklen"}
    assert "Columns not used: Bemerkung." in result["notes"]


@pytest.mark.parametrize(
    ("column", "marks"),
    [("failed", "1 1 0"), ("censored", "no no yes"), ("status", "F EOL survived")],
)
def test_survivors_are_censored(calibrate, column, marks):
    rows = "".join(f"80,60,2,{n}00000,{mark}\n" for n, mark in enumerate(marks.split(), start=1))
    (condition,) = calibrate.json(f"{HEADER},{column}\n{rows}")["conditions"]
    assert (condition["failures"], condition["survivors"]) == (2, 1)


def test_the_duration_of_a_swing_is_no_silent_heating_time(calibrate):
    table = PLAIN.replace("t_on", "t_dTj_s")
    assumed, told = calibrate.json(table), calibrate.json(table, "--heating-share", 0.5)
    assert (stress(assumed)[2], stress(told)[2]) == (2, 1)
    assert "--heating-share" in str(assumed["warnings"])
    assert "--heating-share" not in str(told["warnings"])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("swing,tj_min,cycles\n80,60,1000\n", "--set t_on=VALUE"),
        (f"{HEADER}\n80,60,2,1000\n80,60,2,\n", "line 3: cycles is empty"),
        (f"{HEADER}\n80,60,2,-5\n", "line 2: cycles is -5"),
        (f"{HEADER}\n80,333,2,1000\n", "line 2: tj_min is 333"),
        (f"{HEADER},failed\n80,60,2,1000,maybe\n", "line 2: 'failed' is 'maybe'"),
        (f"{HEADER},failed,censored\n80,60,2,1000,1,1\n", "keep one"),
        (f"{HEADER},status\n80,60,2,1000,1\n", "--column failed=status"),
        (f"{HEADER},run\n80,60,2,1000,1\n40,60,2,9000,1\n", "mixes swing from 40 to 80"),
        (f"{HEADER},run\n80,60,2,1000,1\n80,60,2,1000,Average\n", "line 3: 'Average' is a summary"),
        ("dT,dTj,tj_min,t_on,cycles\n80,81,60,2,1000\n", "--column swing=NAME"),
        ("tj_min,tj_max,t_on,cycles\n140,60,2,1000\n", "a swing of -80 K"),
        ("swing,tj_min,t_on,cycles (x1000)\n80,60,2,100\n", "cycles"),
        ("swing,tj_min,t_on,Nf (h)\n80,60,2,100\n", "cycles"),
        (f"{HEADER}\n" + "80,60,2,1000\n" * 5001, "1 to 5000"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_table_is_refused_with_its_cause(calibrate, table, cause):
    assert cause in calibrate.refusal(table)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--column swing=nothing", "no column 'nothing'"),
        ("--column swng=swing", "no role"),
        ("--hold-out 7", "matches none"),
        ("--hold-out 1", "every condition is held out"),
        ("--hold swing=4", "from -30 to -0.5"),
        ("--hold swing --fit swing", "both"),
        ("--fit t_on", "cannot fit t_on"),
        ("--confidence 95", "from 0.5 to 0.999"),
        ("--normalise-to swing=nan", "must be a number"),
        ("--predict current=5", "current"),
        ("--current 100", "needs the tests' current"),
        ("--delay 200us", "no column for cooling_slope or power"),
        ("--delay 200", "such as 200us"),
        ("--estimate-survivors", "no column for lifted_percent"),
        ("--name a.b", "letters"),
    ],
)
def test_a_bad_flag_is_refused_with_its_cause(calibrate, flags, cause):
    assert cause in calibrate.refusal(PLAIN, *flags.split())


def test_survivors_alone_give_what_they_have_shown(calibrate):
    # By hand: (2e18 / ln 20 * -ln 0.9) ** (1 / 3).
    message = calibrate.refusal(f"{HEADER},failed\n" + "80,60,2,1000000,0\n" * 2)
    assert "B10 is at least 412,796 cycles" in message


def test_swings_are_corrected_for_the_delay_and_the_minimum_stays(calibrate):
    table = "swing,tj_max,t_on,cycles,power\n80,140,2,100000,200\n"
    flags = ("--delay", "250us", "--chip-area", 100)
    result = calibrate.json(table, *flags)
    assert stress(result) == pytest.approx((82.2885, 60, 2), abs=1e-3)  # as in test_corrections
    assert "IGBT" in str(result["warnings"])
    assert "IGBT" not in str(calibrate.json(table, *flags, "--chip", "sic")["warnings"])
    assert "usual" in calibrate.refusal(table, "--delay", "250us", "--chip-area", 1)


def test_a_measured_cooling_slope_needs_no_chip_area(calibrate):
    result = calibrate.json(f"{HEADER},cooling_slope\n80,60,2,100000,150\n", "--delay", "0.4ms")
    assert stress(result)[0] == pytest.approx(83)


# Lutz et al. 2020, Tables II and III.
LUTZ = (
    f"{HEADER},failed,lifted (%),pull_force\n"
    "27.3,80.4,0.01,1169199601,0,31.2,1.7\n"
    "26.7,76.6,0.01,1169199601,0,32.2,1.1\n"
    "29.6,105.4,0.01,1169199601,0,39.6,2.2\n"
)


def test_inspected_survivors_end_where_lutz_expects(calibrate):
    result = calibrate.json(LUTZ, "--estimate-survivors")
    ends = [survivor["expected_cycles"] for survivor in result["survivors"]]
    assert ends == pytest.approx([2.26e9, 1.61e9, 1.79e9], abs=1.1e7)
    assert "3 of the failures are estimates" in str(result["warnings"])
    assert "no specimen failed" in calibrate.refusal(LUTZ)


def test_the_users_own_failures_define_the_end_and_fresh_survivors_stay_censored(calibrate):
    rows = "80,60,2,90000,1,40\n80,60,2,100000,0,20\n80,60,2,100000,0,2\n"
    result = calibrate.json(f"{HEADER},failed,lifted_percent\n{rows}", "--estimate-survivors")
    assert [survivor["expected_cycles"] for survivor in result["survivors"]] == [2e5, None]
    assert result["conditions"][0]["survivors"] == 1
