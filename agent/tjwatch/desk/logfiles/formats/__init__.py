"""File formats. Each is a `Sheet`, chosen by the file's first bytes and never by its name."""

from importlib import import_module

from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.delimited import DelimitedSheet
from tjwatch.desk.logfiles.formats.labview import MAGIC, LabviewSheet
from tjwatch.desk.logfiles.formats.sheet import Sheet
from tjwatch.desk.logfiles.formats.text import first_line
from tjwatch.desk.logfiles.remarks import Remarks

# By first bytes: what it is called, its module and class, and the library that the module needs.
_BINARY_FORMATS = {
    (b"PAR1",): ("a Parquet file", "arrow", "ParquetSheet", "pyarrow"),
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): (
        "a spreadsheet",
        "workbook",
        "WorkbookSheet",
        "python-calamine",
    ),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): ("a MATLAB file", "matlab", "MatlabSheet", "scipy"),
    (b"MDF     ", b"UnFinMF "): ("an ASAM MDF (MF4) file", "mdf", "MdfSheet", "asammdf"),
    (b"TDSm",): ("an NI TDMS file", "tdms", "TdmsSheet", "npTDMS"),
}


def open_sheet(content: Content, dialect: Dialect) -> Sheet:
    remarks = Remarks(content.name)
    for magic, (title, module, name, package) in _BINARY_FORMATS.items():
        if content.magic.startswith(magic):
            try:
                sheet_type = getattr(import_module(f"{__name__}.{module}"), name)
            except ModuleNotFoundError as error:
                raise remarks.error(
                    f"this is {title}, and reading it needs: pip install {package}. "
                    "Or export it as CSV"
                ) from error
            sheet: Sheet = sheet_type(content, dialect, remarks)
            return sheet
    is_labview = first_line(content, dialect.encoding).startswith(MAGIC)
    return (LabviewSheet if is_labview else DelimitedSheet)(content, dialect, remarks)
