"""Made-up files with a column for each band, or with more columns than the meter has registers."""

import pytest

from tests.intervals.made_up import energy, household, kwh, solar, stamped

USED, SOLD = household(96), solar(96)


def lines(headings, row):
    """`row` gives the cells from a half-hour's index and Wh."""
    return [headings, *(f"{a},{kwh(row(n, USED[n]))}" for n, (a, _, _) in enumerate(stamped(USED)))]


def in_turn(count, filler, span=8):
    return lambda n, wh: [wh if n // span % count == band else filler for band in range(count)]


@pytest.mark.parametrize("filler", ["", 0, "N/A"])
@pytest.mark.parametrize(
    "bands",
    [
        "PEAK (KWH),OFF PEAK (KWH),SUPER OFF PEAK (KWH),OVERNIGHT (KWH)",
        "Peak kWh,EV Saver kWh",
        "Peak,Shoulder 1,Shoulder 2,Happy Hour",
        "Red (kWh),Amber (kWh),Green (kWh)",
        "Day kWh,Night kWh,Solar Sponge kWh",
        "Weekday rate (kWh),Weekend rate (kWh),Off-peak (kWh)",
        "Peak,Daytime,Weekend rate",
        "Import T1 kWh,Import T2 kWh",
    ],
)
def test_bands_are_summed_whatever_they_are_called(read, bands, filler):
    site = read(lines(f"Start,{bands}", in_turn(bands.count(",") + 1, filler)))
    assert (energy(site), site.quality) == ({"import": USED}, b"A" * 96)


@pytest.mark.parametrize("filler", ["", 0])
@pytest.mark.parametrize("plans", ["Anytime kWh,Peak kWh,Off-peak kWh", "Usage kWh,Sun kWh,Moon kWh"])
def test_a_change_of_plan(read, plans, filler):
    def row(n, wh):
        return [wh, filler, filler] if n < 48 else [filler, *in_turn(2, filler)(n, wh)]

    site = read(lines(f"Start,{plans}", row))
    assert (energy(site), site.quality) == ({"import": USED}, b"A" * 96)


def test_bands_of_export_and_a_total_of_the_bands(read):
    def row(n, wh):
        return [*in_turn(2, "")(n, wh), wh, *in_turn(2, "")(n, SOLD[n])]

    site = read(lines("Start,Peak kWh,Saver kWh,Total kWh,Peak export kWh,Off-peak export kWh", row))
    assert (energy(site), site.quality) == ({"import": USED, "export": SOLD}, b"A" * 96)


def test_a_row_in_which_the_band_changes_has_both_and_a_blank_row_is_missing(read):
    def row(n, wh):
        return [wh - 9, 9] if n == 8 else ["", ""] if n == 20 else in_turn(2, "")(n, wh)

    site = read(lines("Start,Peak,Off-peak", row))
    assert (energy(site)["import"], site.quality.index(b"N")) == ([*USED[:20], 0, *USED[21:]], 20)


def test_a_flag_and_a_temperature_are_not_bands(read):
    assert energy(read(lines("Start,Usage kWh,Peak", lambda n, wh: [wh, "01"[n > 30]]))) == {"import": USED}
    beside_bands = lines("Start,Peak,Saver,Temp", lambda n, wh: [*in_turn(2, 0)(n, wh), "21.5"])
    assert energy(read(beside_bands)) == {"import": USED}


def test_a_band_that_rows_name_is_read_once_it_is_explained(read, refusal):
    file = lines("Start,Usage Type,kWh", lambda n, wh: [("Peak", "EV Saver")[n // 8 % 2], wh])
    assert "--channel 'EV Saver'=import" in refusal(file)
    site = read(file, channels={"EV Saver": "import"})
    assert (energy(site), site.quality) == ({"import": USED}, b"A" * 96)


def test_two_unknown_columns_that_take_turns_may_be_import_and_export(read, refusal):
    file = lines("Start,Bezug kWh,Abgabe kWh", in_turn(2, 0))
    assert "--channel 'Bezug kWh'=import" in refusal(file)
    assert energy(read(file, channels={"Bezug": "import", "Abgabe": "import"})) == {"import": USED}
    assert energy(read(lines("Start,Sun kWh,Moon kWh", in_turn(2, "")))) == {"import": USED}


@pytest.mark.parametrize(
    ("headings", "row", "name"),
    [
        ("Peak kWh,Off-peak kWh", lambda n, wh: [wh, 900 * (n % 48 < 6)], "Off-peak"),
        ("Anytime kWh,Off-peak kWh", lambda n, wh: [wh, 900 * (n % 48 < 6)], "Off-peak"),
        ("Usage kWh,Peak kWh,Shoulder kWh", lambda n, wh: [wh, 7, 0], "Peak"),
        ("Peak kWh,Shoulder kWh,Pool kWh", lambda n, wh: [*in_turn(2, 0)(n, wh), 5], "Pool kWh"),
        ("Peak kWh,Total kWh", lambda n, wh: [wh * (n < 9), wh], "Total kWh"),
        ("Energy Produced (kWh),Energy Consumed (kWh)", lambda n, wh: [SOLD[n], wh], "Energy Produced"),
        ("Generation,Consumption,Exported to grid", lambda n, wh: [SOLD[n], wh, 0], "Consumption"),
    ],
)
def test_energy_that_fits_nowhere_is_refused(refusal, headings, row, name):
    message = refusal(lines(f"Start,{headings}", row))
    assert f"--channel {name!r}=" in message


@pytest.mark.parametrize(
    "headings",
    [
        "Energy Produced (kWh),Energy Consumed (kWh),Exported to Grid (kWh),Imported from Grid (kWh)",
        "Production (kWh),Consumption (kWh),Export (kWh),Import (kWh)",
        "Solar Energy (kWh),Home (kWh),To Grid (kWh),From Grid (kWh)",
        "PV generation kWh,Total consumption kWh,Feed-in kWh,Grid consumption kWh",
        "Yield kWh,Self-consumption kWh,Energy to grid kWh,Energy purchased kWh",
    ],
)
def test_only_the_grid_columns_are_billed(read, headings):
    site = read(lines(f"Start,{headings}", lambda n, wh: [SOLD[n] * 2, wh + SOLD[n], SOLD[n], wh]))
    assert energy(site) == {"import": USED, "export": SOLD}
    no_import = read(lines(f"Start,{headings}", lambda n, wh: [SOLD[n] * 2, wh, SOLD[n], ""]))
    assert (sum(no_import.channels["import"]), no_import.quality) == (0, b"N" * 96)
