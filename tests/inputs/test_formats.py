"""Loggers' and weather services' files, made up in each one's layout, as text and as workbooks."""

import datetime
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from pcmfoam_fem.errors import InputError
from pcmfoam_fem.inputs.tables import read_table

LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
    "Date\t2025/03/17\nTime\t09:00:00\n***End_of_Header***\t\n\t\n"
)


def segment(rows, start=0, clock="09:00:00", unit="Deg F", samples=3):
    return (
        f"Channels\t2\t\t\nSamples\t{samples}\t{samples}\t\nDate\t2025/03/17\t2025/03/17\t\n"
        f"Time\t{clock}.1250000000000000000\t{clock}\t\nY_Unit_Label\tVolts\t{unit}\t\n"
        f"X0\t{start}.00E+0\t{start}.00E+0\t\nDelta_X\t3600.000000\t3600.000000\t\n"
        f"***End_of_Header***\t\t\t\nX_Value\tSupply\tInlet\tComment\n{rows}"
    )


CHANNELS = "".join(f"{n},,Temp (Type K),None,F,Auto,False,1,0,F,Off,0,1\n" for n in range(101, 121))
GRAPHTEC = (
    "Vendor,GRAPHTEC Corporation\nModel,GL840\nStart time,2025-03-17,09:00:00\nAMP settings\n"
    'CH,Signal name,Input,Range,Filter,Span,,\nCH1," CH 1",DC,1V,Off,0.5,-0.5,V\n'
    'CH2," Inlet",TEMP,TC_K,Off,200.0,0.0,degF\nLogic/Pulse,Off\nData\n'
    "Number,Date&Time,ms,CH1,CH2,Alarm1-10,AlarmOut\nNO.,Time,ms,V,degF,A1234567890,A1234\n"
    "1,2025/03/17 09:00:00,0,+ 0.1,+ 68.0,LLLLLLLLLL,LLLL\n"
    "2,2025/03/17 10:00:00,0,BURNOUT,+ 50.0,LLLLLLLLLL,LLLL\n"
    "3,2025/03/17 11:00:00,0,+ 0.1,-  4.0,LLLLLLLLLL,LLLL\n"
)
EPW = (
    "LOCATION,Town,-,NLD,Made up,062400,52.30,4.77,1.0,-2.0\nDESIGN CONDITIONS,0\n"
    "GROUND TEMPERATURES,1,.5,,,,6.5,4.4,3.9,4.3,7.2,10.3,13.3,15.4,16.0,15.0,12.6,9.5\n"
    "COMMENTS 1,None\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    "1988,2,28,23,60,?9?9E0*0,20.0,1.8,79,100100,0,1415,288,500,0,0\n"
    "1988,2,28,24,60,?9?9E0*0,10.0,1.8,79,100100,0,1415,288,9999,0,0\n"
    "1995,3,1,1,60,?9?9E0*0,-20.0,1.8,79,100100,0,1415,288,300,0,0\n"
)
# Each holds 20, 10 and −20 °C, an hour apart, under this name.
FILES = {
    "benchlink": (
        "Inlet",
        "Name:,Run 1\nAcquisition Date:,3/7/2025 9:00:00 AM\nTotal Channels:,20\n"
        f"Channel,Name,Function,Range,Resolution,AdvSettings,Scale,Gain,Offset,Label\n{CHANNELS}"
        "Scan  Control:,Start Action:,Immediately\nScan,Time,101 <Inlet> (F),Alarm 101\n"
        "1,3/7/2025 09:00:00:125,68.000,0\n2,3/7/2025 10:00:00:125,50.000,0\n"
        "3,3/7/2025 11:00:00:125,-4.000,0\n",
    ),
    "settings above the readings": (
        "Inlet",
        "Channel,Type,Gain\n1,K,1.0\n2,T,1.0\nScan,Time,Inlet\n"
        "1,09:00,20\n2,10:00,10\n3,11:00,-20\n",
    ),
    "benchlink with elapsed times for each channel": (
        "101",
        "Channel,Name,Function\n101,,Temp (Type K)\nScan,101 (Time stamp),101 (F)\n"
        "1,00:23:00:00:012,68.0\n2,01:00:00:00:012,50.0\n3,01:01:00:00:012,-4.0\n",
    ),
    "the year first, and the unit before the value": (
        "Value",
        "Time,Unit,Value\n25/03/07 23:00,F,68\n25/03/08 00:00,F,50\n25/03/08 01:00,F,-4\n",
    ),
    "hobo": (
        "Temp",
        '"Plot Title: Box"\n"#","Date Time, GMT+01:00","Temp, °F (LGR S/N: 1, SEN S/N: 1, LBL: in)"'
        ',"Stopped (LGR S/N: 1)"\n1,03/07/25 11:00:00 AM,68.000,\n2,03/07/25 12:00:00 PM,50.000,\n'
        "3,03/07/25 01:00:00 PM,-4.000,Logged\n",
    ),
    "hoboconnect": (
        "Temperature",
        "#,Date-Time (CET),Ch:1 - Temperature   (°F),Host Connected\n1,03/17/2025 09:00:00,68.0,\n"
        "2,03/17/2025 10:00:00,50.0,\n3,03/17/2025 11:00:00,-4.0,\n",
    ),
    "toa5": (
        "Inlet_Avg",
        '"TOA5","Rig","CR1000","1","CR1000.Std.30","CPU:rig.CR1","1","Min1"\n'
        '"TIMESTAMP","RECORD","Batt","Inlet_Avg"\n"TS","RN","Volts","Deg F"\n"","","Smp","Avg"\n'
        '"2025-03-17 09:00:00",0,"NAN",68\n"2025-03-17 10:00:00",1,12.8,50\n'
        '"2025-03-17 11:00:00",2,12.8,-4\n',
    ),
    "graphtec": ("CH2", GRAPHTEC),
    "graphtec by signal": ("Inlet", GRAPHTEC.replace("degF", "ﾟF")),
    "labview": ("Inlet", LVM + segment("0.0\t1\t68.0\n3600.0\t1\t50.0\n7200.0\t1\t-4.0\n")),
    "labview without times": ("Inlet", LVM + segment("\t1\t68.0\tgo\n\t1\t50.0\n\t1\t-4.0\n")),
    "labview with decimal commas": (
        "Inlet",
        (LVM + segment("\t1\t68.000\n\t1\t50.000\n\t1\t-4.000\n")).replace(".", ","),
    ),
    "labview in segments": (
        "Inlet",
        LVM + segment("\t1\t68.0\n\t1\t50.0\n") + segment("\t1\t-4.0\n", clock="11:00:00"),
    ),
    "labview with times for each channel": (
        "Inlet",
        LVM + "Y_Unit_Label\tVolts\t\tDeg F\t\nX_Value\tSupply\tX_Value\tInlet\tComment\n"
        "0.0\t1\t0.0\t68.0\n3600.0\t1\t3600.0\t50.0\n7200.0\t1\t7200.0\t-4.0\n",
    ),
    "graphtec with its units in the settings alone": (
        "Inlet",
        "Vendor,GRAPHTEC Corporation\nAMP settings\nCH,Signal name,Amp,Input,Range,Filter,Span,,"
        "Unit\nCH1,Inlet,M,TEMP,TC_K,Off,400,0,degF\nData\nNumber,Date,Time,us,CH1,Alarm\n"
        "1,2026/03/02,09:00:00,0,+68.0,LL\n2,2026/03/02,10:00:00,0,+50.0,LL\n"
        "3,2026/03/02,11:00:00,0,-4.0,LL\n",
    ),
    "modelica": (2, "#1\ndouble t(3, 3)  # s, °C, kg/s\n0, 20, 1\n3600 10 1 # x\n7200;-20;1\n"),
    "a restart": (
        "TT11",
        "Start:;14.05.2024 08:59\nDate;Time;T_TT11_in;T_TT110\n14.05.2024;09:00;20;1\n"
        "Stop:;14.05.2024 09:10\nStart:;14.05.2024 09:59\nDate;Time;T_TT11_in;T_TT110\n"
        "14.05.2024;10:00;10;1\nStart:;14.05.2024 10:59\n14.05.2024;11:00;-20;1\n",
    ),
    "epw in a leap year without its leap day": ("dry-bulb", EPW.replace("1995", "1988")),
    "epw": ("dry-bulb", EPW),
    "tmy3": (
        "Dry-bulb",
        '100001,"TOWN",XX,1.0,50.0,8.0,100\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C)'
        "\n01/31/1976,23:00,0,20.0\n01/31/1976,24:00,0,10.0\n02/01/1989,01:00,0,-20.0\n",
    ),
    "pvgis": (
        "T2m",
        "Latitude (decimal degrees): 45.000\nmonth,year\n1,2014\n2,2011\ntime(UTC),T2m,RH,G(h)\n"
        "20140131:2200,20.0,90.9,500.0\n20140131:2300,10.0,91.6,400.0\n20110201:0000,-20.0,92,300"
        "\n\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2024\n",
    ),
    "nsrdb": (
        "Temperature",
        "Source,Location ID,City,Latitude,GHI Units,Temperature Units\nNSRDB,1,-,40.5,w/m2,f\n"
        "Year,Month,Day,Hour,Minute,GHI,Temperature,,\n2003,1,31,22,30,0,68,,\n"
        "2003,1,31,23,30,0,50,,\n2011,2,1,0,30,0,-4,,\n",
    ),
}
UNITS = [
    "time,Inlet\nhours,Deg F",
    "time,Inlet\nhours,°F\nSmp,Smp",
    "h,°F\ntime,Inlet",
    "time (h),Inlet (°F)\nclock,TC 1",
    "Unit,F\nModel,X\nRange,low,high\nGain,1\ntime (h),Inlet",
    "Hours,Inlet (°F) top",
    "time (h),Inlet (°F) (top)",
    "time (h),Inlet °F (top)",
    "time (h),Inlet_degF_Avg",
    "time (h),Inlet (deg. F)",
    "time (h),Inlet (oF)",
    "time (h),Inlet (*F)",
    "time (h),Inlet {°F}",
    "time (h),Inlet (Â°F)",
    "Time Hours,InletTempF",
    "hours,°F",
    "Zeit,Inlet\nStunden,Grad Fahrenheit",
    "TimeHrs,Inlet (?F)",
]


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        return read_table(tmp_path / "log.csv")

    return read


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_its_times_unasked_and_its_units(kind, table):
    name, text = FILES[kind]
    read = table(text)
    assert read.seconds(read.time_column()).tolist() == [0, 3600, 7200]
    assert read.column(name, "degC") == approx([20, 10, -20])
    assert not read.notes


@pytest.mark.parametrize("header", UNITS)
def test_a_unit_counts_wherever_the_header_gives_it(header, table):
    read = table(f"{header}\n0,68\n1,50\n2,-4\n")
    assert read.seconds(1).tolist() == [0, 3600, 7200]
    assert read.column(2, "degC") == approx([20, 10, -20])


def test_units_beside_the_readings_or_under_some_columns_only(table):
    assert table("t,T,Unit\n0,68,F\n1,10,C\n").column("T", "degC").tolist() == [20, 10]
    aligned = table("No    time    Inlet\n       [h]     [°F]\n 1       1       68\n")
    assert (aligned.seconds("time")[0], aligned.column("Inlet", "degC")[0]) == (3600, 20)
    with pytest.raises(InputError, match="2 units for 3 columns"):
        table("No time Inlet\nh °F\n1 1 68\n")
    for header in ("t,flow\ns,t/h", "t,flow Mg per h"):
        assert table(f"{header}\n0,3.6\n").column("flow", "kg/s") == approx([1])
    assert table("t,flow lb/h\n0,3600\n").column("flow", "kg/s") == approx([0.45359237])


def test_a_word_that_is_a_unit_of_something_else_is_part_of_the_name(table):
    read = table("t,Temp Min,Flow meter\n0,20,3\n")
    assert (read.column("Temp Min", "degC")[0], read.column("Flow meter", "kg/s")[0]) == (20, 3)


def test_a_scale_in_the_title_is_not_passed_over(table):
    read = table("All readings in °F\n\ntime,inlet\n0,68\n")
    read.column("inlet", "degC")
    assert "line 1 says '°F'" in read.unit_doubts[0]


@pytest.mark.parametrize("counter", ["No.", "Scan", "#", "", "Index", "RECORD", "Sample"])
def test_a_row_number_is_not_a_time(counter, table):
    read = table(f"{counter},Inlet,Elapsed (min)\n1,20,0\n2,24,5\n3,28,10\n")
    assert read.seconds(read.time_column()).tolist() == [0, 300, 600] and not read.notes
    assert read.value_column(read.time_column(), "degC") == "Inlet"
    read = table(f"{counter},Inlet,Outlet\n1,20,20\n2,24,21\n3,28,22\n")
    assert read.seconds(read.time_column()).tolist() == [1, 2, 3]
    assert "numbers the rows" in read.notes[0]


def test_readings_that_a_format_marks_as_missing_are_gaps(table):
    benchlink = FILES["benchlink"][1].replace("50.000", "+9.9E+37")
    graphtec = GRAPHTEC.replace("+ 50.0", "+++++++")
    for text, name, unit in [(EPW, "GHI", "W/m^2"), (graphtec, 5, "K"), (benchlink, "101", "K")]:
        read = table(text)
        assert np.isnan(read.column(name, unit, True)).tolist() == [False, True, False]
        assert "marks 1 of its readings" in read.notes[0]
    toa5 = table(FILES["toa5"][1].replace(",50", ",-2147483648").replace(",-4", ',"NAN"'))
    assert np.isnan(toa5.column(4, "degC", True)).tolist() == [False, True, True]
    assert "marks 2 of its readings" in toa5.notes[0]
    assert table(FILES["pvgis"][1]).column("G(h)", "W/m^2").tolist() == [500, 400, 300]


def test_times_finer_than_the_stamps(table):
    text = GRAPHTEC.replace("10:00:00,0", "09:00:00,50").replace("11:00:00,0", "09:00:00,100")
    assert table(text).seconds("Time").tolist() == [0, 0.05, 0.1]
    halves = EPW.replace("S,1,1,", "S,1,2,").replace("24,60", "24,30").replace("1,1,60", "1,1,30")
    assert table(halves).seconds("Hour").tolist() == [0, 1800, 5400]


def test_labview_says_what_it_cannot_know(table):
    rows = "\t1\t68.0\n\t1\t50.0\n"
    assert "Delta_X" in table(LVM + segment(rows, samples=1)).notes[0]
    with pytest.raises(InputError, match="units change"):
        table(LVM + segment(rows) + segment(rows, 7200, unit="Deg C"))


def test_a_typical_year_has_8760_even_hours(table):
    years = [1988, 1996, 1996, 1980, 1986, 1989, 1981, 2001, 2003, 1980, 1994, 1980]
    days = [datetime.date(2001, 1, 1) + datetime.timedelta(k) for k in range(365)]
    rows = (f"{d:%m/%d}/{years[d.month - 1]},{h}:00,5\n" for d in days for h in range(1, 25))
    read = table("Date,Time,T\n" + "".join(rows))
    assert np.array_equal(read.seconds("Date"), 3600 * np.arange(8760))


def test_points_clicked_off_a_figure_may_step_back_a_little(table):
    read = table("0,20\n30.2,20.1\n61.5,24\n60.9,41\n62.3,58\n600,60\n")
    assert read.seconds(1, in_order=True) == approx([0, 30.2, 61.2, 61.2, 62.3, 600])
    assert "line 4" in read.notes[0]
    with pytest.raises(InputError, match=r"line 3.*earlier"):
        table("0,20\n300,21\n200,24\n600,60\n").seconds(1, in_order=True)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


START = datetime.datetime(2025, 3, 17, 23)
HOUR = datetime.timedelta(hours=1)


def test_a_workbook_gives_its_dates_times_and_numbers(tmp_path):
    header = [None, "Stamp", "Note", "Clock", "Note", "Elapsed", "Inlet\n(°F)", 101]
    rows = [
        [
            None,
            START + k * HOUR,
            'a "b',
            (START + k * HOUR).time(),
            "1,5",
            (23 + k) * HOUR,
            f,
            1.234,
        ]
        for k, f in enumerate([68, 50.0, "-4"])
    ]
    path = workbook(tmp_path / "a.XLSX", Notes=[["Rig", "A"]], Data=[["Run 7"], [], header, *rows])
    read = read_table(path)
    for name in (read.time_column(), "Clock", "Elapsed"):
        assert read.seconds(name).tolist() == [0, 3600, 7200]
    assert read.column(7, "degC") == approx([20, 10, -20]) and read.lines == [4, 5, 6]
    assert read.column("101", "")[0] == 1.234 and not read.notes


def opendocument(path, *rows):
    """Each cell is its type, its value and the text that it shows."""
    kinds = {"time": "time-value", "string": "string-value"}

    def cell(kind, value, text=""):
        value = f'office:value-type="{kind}" office:{kinds.get(kind, "value")}="{value}"'
        return f"<table:table-cell {value}><text:p>{text}</text:p></table:table-cell>"

    rows = (f"<table:table-row>{''.join(cell(*x) for x in row)}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text"))
    sheet = f'<table:table table:name="a">{"".join(rows)}</table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:body {spaces}>{sheet}</office:body>")
    return read_table(path)


def test_an_opendocument_sheet_is_read_as_it_shows(tmp_path):
    cells = ("percentage", 0.9, "90,0%"), ("float", 68.0, "68 °F")
    read = opendocument(
        tmp_path / "a.ods", *([("time", f"PT{h}H00M00S"), *cells] for h in (23, 25))
    )
    assert read.seconds(1).tolist() == [0, 7200]
    assert (read.column(2, "")[0], read.column(3, "degC")[0]) == approx((0.9, 20))


def edited(path, rows, edit):
    book = openpyxl.load_workbook(workbook(path, A=rows))
    edit(book.active)
    book.save(path)
    return read_table(path)


@pytest.mark.parametrize(
    ("header", "value", "number_format", "unit", "shown"),
    [
        ("x (%)", 0.9, "0%", "", 0.9),
        ("x (%)", 90, '0"%"', "", 0.9),
        ("x", 68, '0.0 "°F"', "degC", 20),
        ("x", 68, r"[Blue]0.0\ \°\F;[Red]-0.0\ \°\F", "degC", 20),
        ("x", 10, 'General" min"', "s", 600),
        ("x", 2500, '#,##0.0,"kW"', "W", 2500),
        ("x (°F)", 68, "#,##0.00_);(#,##0.00)", "degC", 20),
    ],
)
def test_a_number_format_counts(header, value, number_format, unit, shown, tmp_path):
    def edit(sheet):
        sheet["B2"].number_format = sheet["B3"].number_format = number_format

    read = edited(tmp_path / "a.xlsx", [["t", header], [0, value], [1, value]], edit)
    assert read.column("x", unit) == approx([shown, shown])


def test_merged_cells_hold_their_value_throughout(tmp_path):
    rows = [["Run 7"], ["t", "Temperature (°F)"], [None, "in", "out"], [0, 68, 50], [1, None, 32]]

    def edit(sheet):
        for cells in ("A1:C1", "A2:A3", "B2:C2", "B4:B5"):
            sheet.merge_cells(cells)

    read = edited(tmp_path / "a.xlsx", rows, edit)
    assert read.column("in", "degC") == approx([20, 20])
    assert read.column("out", "degC") == approx([10, 0])


def test_formulas_without_values_are_refused_where_they_are_read(tmp_path):
    read = read_table(workbook(tmp_path / "a.xlsx", A=[["t", "x", "y"], [0, 1, 2], [1, "=B2", 3]]))
    assert read.column("y", "").tolist() == [2, 3]
    with pytest.raises(InputError, match=r"line 3.*no saved value"):
        read.column("x", "", allow_missing=True)


def test_durations_in_the_calendar_of_1904(tmp_path):
    def edit(sheet):
        sheet.parent.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
        for cell in sheet["A"]:
            cell.number_format = "h:mm:ss"

    read = edited(tmp_path / "a.xlsx", [["t", "x"], *([k / 2, 1] for k in range(4))], edit)
    assert read.seconds("t").tolist() == [0, 43200, 86400, 129600]


def test_the_sheet_is_named_or_found_or_the_choice_is_told(tmp_path):
    path = workbook(tmp_path / "a.xlsx", A=[["t", "x"], [0, 1]], B=[["t", "y"], [0, 2]])
    assert "sheet 'A' was read, but 'B'" in read_table(path).notes[0]
    for read in (read_table(path, sheet="b"), read_table(path, suits=lambda t: t.has("y"))):
        assert read.column(2, "")[0] == 2 and not read.notes
    with pytest.raises(InputError, match="its sheets are 'A', 'B'"):
        read_table(path, sheet="C")


def test_a_small_workbook_that_would_fill_the_memory_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", A=[["t", "x"], [0, 1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", " " * 2_000_000)
    with pytest.raises(InputError, match=r"unpacks to .*limits.file_size"):
        read_table(path, 1_000_000)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match=r"(limits\.file_size|Cell limit exceeded).*as CSV"):
        read_table(path)


FUZZ = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
PIECES = st.characters(codec="utf-8") | st.sampled_from(
    [*'\n\n\n,,;\t\t" #.:-/()[]e019', "", "NaN"]
)


def check_table_or_refusal(read):
    with suppress(InputError):
        table = read()
        table.value_column(table.time_column(), "degC")
        for number in range(1, min(len(table.names), 8) + 1):
            for column in (lambda k: table.seconds(k, True), lambda k: table.column(k, "degC")):
                with suppress(InputError):
                    values = column(number)
                    assert values.shape == (len(table),) and np.isfinite(values).all()


@settings(FUZZ, max_examples=400)
@given(
    st.sampled_from([text for _, text in FILES.values()]),
    st.lists(st.tuples(st.integers(1, 400), st.integers(0, 60), PIECES), max_size=4),
)
def test_a_damaged_file_gives_a_table_or_a_refusal(table, text, edits):
    for back, cut, inserted in edits:
        start = max(len(text) - back, 0)
        text = text[:start] + inserted + text[start + cut :]
    check_table_or_refusal(lambda: table(text))


@settings(FUZZ, max_examples=15)
@given(st.booleans(), st.integers(4, 900), st.binary(min_size=1, max_size=6))
def test_a_damaged_workbook_gives_a_table_or_a_refusal(tmp_path, inside, back, inserted):
    def damaged(data):
        return data[:-back] + inserted + data[3 - back :]

    path = workbook(tmp_path / "a.xlsx", A=[["t", "x"], [START, 1], [START + HOUR, 2.5]])
    if inside:
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in parts.items():
                archive.writestr(name, damaged(data) if "sheet1" in name else data)
    else:
        path.write_bytes(damaged(path.read_bytes()))
    check_table_or_refusal(lambda: read_table(path))
