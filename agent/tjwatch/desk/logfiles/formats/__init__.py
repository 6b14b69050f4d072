"""File formats. Each is a `Sheet`, chosen by the file's first bytes and never by its name."""

from importlib import import_module

from tjwatch.desk.logfiles.dialect import Dialect
from tjwatch.desk.logfiles.formats.content import Content
from tjwatch.desk.logfiles.formats.delimited import DelimitedSheet
from tjwatch.desk.logfiles.formats.sheet import Sheet
from tjwatch.desk.logfiles.remarks import Remarks

# First bytes: module, class, and what to install if the module's library is missing.
_BINARY_FORMATS = {
    b"PAR1": ("arrow", "ParquetSheet", "pyarrow"),
    b"PK\x03\x04": ("workbook", "WorkbookSheet", "python-calamine"),
    b"\xd0\xcf\x11\xe0": ("workbook", "WorkbookSheet", "python-calamine"),
    b"MATLAB 5.0 MAT": ("matlab", "MatlabSheet", "scipy"),
    b"MATLAB 7.3 MAT": ("matlab", "MatlabSheet", "scipy"),
}


def open_sheet(content: Content, dialect: Dialect) -> Sheet:
    remarks = Remarks(content.name)
    for magic, (module, name, package) in _BINARY_FORMATS.items():
        if content.magic.startswith(magic):
            try:
                sheet_type = getattr(import_module(f"{__name__}.{module}"), name)
            except ImportError as error:
                raise remarks.error(f"reading this format needs: pip install {package}") from error
            sheet: Sheet = sheet_type(content, dialect, remarks)
            return sheet
    return DelimitedSheet(content, dialect, remarks)
