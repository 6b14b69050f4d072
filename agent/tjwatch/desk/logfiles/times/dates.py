"""Calendar arithmetic, and whether the day or the month comes first."""

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.logfiles.cells.stamps import Group, Integers
from tjwatch.desk.logfiles.remarks import Remarks

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def days_since_1970(year: Integers, month: Integers, day: Integers) -> NDArray[np.float64]:
    """NaN for a date that does not exist."""
    if len(day) > 1 and all(field.min() == field.max() for field in (day, month, year)):
        return np.repeat(days_since_1970(year[:1], month[:1], day[:1]), len(day))
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = (year - 1970) * 12 + month - 1
    # Converting is slow and a block spans few months, so they are looked up.
    first = int(months.min())
    starts = np.arange(first, months.max() + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
    days = starts[months - first] + day - 1
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < starts[months - first + 1])
    return np.where(exists & (year >= 1800) & (year < 2200), days, np.nan)


def days_in_order(order: str, *fields: Integers) -> NDArray[np.float64]:
    return days_since_1970(*(fields[order.index(letter)] for letter in "ymd"))


class DateClues:
    """The distinct dates such as 01/02/2024 that have been seen, and what they allow."""

    def __init__(self) -> None:
        self._dates: set[int] = set()  # their three numbers, packed as aabbcccc
        self._all_dotted = True

    def add(self, group: Group) -> None:
        if "first" in group.shape.spans:
            packed = group.field("first") * 10**6 + group.field("middle") * 10**4
            self._dates.update(np.unique(packed + group.field("last")).tolist())
            self._all_dotted &= group.shape.dotted

    @property
    def settled(self) -> bool:
        return len(self._readings()) == 1

    def likeliest(self) -> str | None:
        return next(iter(self._readings()), None)

    def order(self, remarks: Remarks) -> str | None:
        """None if no date depends on the order. Refuses if the order is open and matters."""
        readings = self._readings()
        if not readings:
            return None
        order = next(iter(readings))
        if all(np.array_equal(days, readings[order], equal_nan=True) for days in readings.values()):
            return order
        first = min(self._dates)
        example = f"{first // 10**6:02}/{first // 10**4 % 100:02}/{first % 10**4:02}"
        doubt = f"dates such as {example} may be {' or '.join(ORDER_NAMES[o] for o in readings)}"
        flags = " or ".join(f"--date-order {order}" for order in readings)
        if len(self._dates) > 1:
            raise remarks.error(f"{doubt}, and no day above 12 tells which. Give {flags}")
        remarks.warn(
            f"{doubt}. All rows lie in one day, so only the dates shown depend on it; "
            f"they were read {ORDER_NAMES[order]}. Give {flags}"
        )
        return order

    def _readings(self) -> dict[str, NDArray[np.float64]]:
        """The days under each order that explains the most dates."""
        if not self._dates:
            return {}
        packed = np.array(sorted(self._dates), np.int32)
        fields = packed // 10**6, packed // 10**4 % 100, packed % 10**4
        readings = {order: days_in_order(order, *fields) for order in ORDER_NAMES}
        valid = {order: np.count_nonzero(~np.isnan(days)) for order, days in readings.items()}
        if not (most := max(valid.values())):
            return {}
        readings = {order: days for order, days in readings.items() if valid[order] == most}
        if self._all_dotted and "dmy" in readings:
            return {"dmy": readings["dmy"]}  # nobody writes the month first with dots
        # 13/06/25 and 14/06/25 are a day apart, not a year.
        spans = {order: np.nanmax(days) - np.nanmin(days) for order, days in readings.items()}
        if spans.get("ymd", 0) > min(spans.values()):
            del readings["ymd"]
        return readings
