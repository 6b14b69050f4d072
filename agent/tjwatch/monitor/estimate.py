"""Estimates Tj for one kind of chip in a converter that reports its load."""

from functools import cached_property
from typing import Any

import numpy as np

from tjwatch.common.frame import BadMessage, Frame
from tjwatch.common.records import Report
from tjwatch.config.converters import ConverterConfig
from tjwatch_models.arrays import Floats, Mask
from tjwatch_models.thermal.cooling import Cooling
from tjwatch_models.thermal.datasheet import DIODE, SWITCH, Datasheet
from tjwatch_models.thermal.junction import Junction, Loads, Samples
from tjwatch_models.thermal.typical import TypicalLoad

_CHUNK = 8192  # Bounds the memory that a long frame takes.
_CASE, _CABINET = "tc", "t_cabinet"
_HIGHEST_USUAL_MODULATION = 1.25  # A square wave has 1.27.


class Estimator:
    """`saved` is `save() | save_slow()`, also from another module or entry."""

    def __init__(
        self,
        entry: ConverterConfig,
        datasheet: Datasheet,
        kind: str,
        saved: dict[str, Any] | None = None,
    ) -> None:
        saved = saved or {}
        self._datasheet, self._kind = datasheet, kind
        self._loads = Loads(datasheet, entry.load)
        self._phases = int(entry.phases or saved.get("phases", 3))
        self._newest: list[float] = saved.get("newest", [])
        self._typical = TypicalLoad(saved.get("typical", ()))
        self._use_sensor(saved.get("sensor"))
        if len(saved.get("rises_k", ())) == len(self._junction.rises_k):
            self._junction.rises_k[:] = saved["rises_k"]
            self._is_settled = True
        # What was learned in other watts does not compare.
        if "learned" in saved and saved.get("watts") == self._watts:
            self._cooling: Cooling | None = Cooling(saved)

    @property
    def stands_for(self) -> int:
        """How many chips of this kind the bridge has."""
        return 4 if self._phases == 1 else 6

    def plausible(self, frame: Frame) -> Mask:
        """Which loads are possible. Raises `BadMessage` if a needed key is missing."""
        if len(frame) > _CHUNK:
            parts = (frame[start : start + _CHUNK] for start in range(0, len(frame), _CHUNK))
            return np.concatenate([self.plausible(part) for part in parts])
        samples, implausible = self._loads.samples(frame.load or {}, len(frame))
        if implausible:
            self._require_keys(frame)
        return samples["is_plausible"].astype(bool)

    def run(self, frame: Frame, seconds: Floats) -> Frame:
        """Turn screened loads into temperatures. Its `tj` is the middle of the ripple.

        Each load lasts for the `seconds` before its sample. With 0, the network settles at it.
        """
        if frame.sensor != self._sensor:
            self._use_sensor(frame.sensor)
        tj, ripple_k, frequency_hz = np.empty((3, len(frame)))
        for start in range(0, len(frame), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            samples = self._estimate(
                frame if len(frame) <= _CHUNK else frame[chunk], seconds[chunk]
            )
            tj[chunk], ripple_k[chunk] = samples["middle_c"], samples["ripple_k"]
            frequency_hz[chunk] = samples["frequency_hz"]
        # The switches and diodes share a base plate, so its cycles count once.
        tc = frame.tj if self._sensor == _CASE and self._kind == SWITCH else None
        return Frame(frame.device, tj, frame.time, tc, ripple_k, frequency_hz, sensor=frame.sensor)

    def fields(self) -> Report:
        if not self._newest:
            return {}
        tj, ripple_k, loss_w = (round(each, 3) for each in self._newest)
        fields: Report = {"tj": tj, "ripple_k": ripple_k, "loss_w": loss_w, "sensor": self._sensor}
        figures = self._typical.sensitivities(self._junction)
        if self._cooling and (recent := self._cooling.recent()):
            figures["cooling_k_per_w"], drift = recent
            fields["cooling_drift"] = round(drift, 3)
        fields |= {name: float(f"{value:.3g}") for name, value in figures.items()}
        if self._datasheet.is_nameplate:
            for name in ("loss_w", "cooling_k_per_w", "switching_share", "typical_switching_hz"):
                fields.pop(name, None)
        return fields

    def warnings(self) -> set[str]:
        warnings, chip = {"estimated_tj"}, self._datasheet.chips[self._kind]
        lacks_case = self._sensor != _CASE and chip.case_to_sink is None
        if not self._datasheet.is_nameplate and (lacks_case or self._sensor == _CABINET):
            warnings.add("distant_sensor")
        if self._typical.modulation > _HIGHEST_USUAL_MODULATION:
            warnings.add("low_v_dc")
        return warnings

    def save(self) -> dict[str, Any]:
        """What changes with every frame."""
        return (self._cooling.save() if self._cooling else {}) | {
            "rises_k": self._junction.rises_k.tolist() if self._is_settled else [],
            "newest": [round(each, 3) for each in self._newest],
            "typical": self._typical.save(),
        }

    def save_slow(self) -> dict[str, Any]:
        """What changes each half hour at most."""
        saved = {"sensor": self._sensor, "phases": self._phases}
        return saved | (self._cooling.save_slow() | {"watts": self._watts} if self._cooling else {})

    def _require_keys(self, frame: Frame) -> None:
        if missing := self._loads.missing(frame.load or {}):
            them = "it" if len(missing) == 1 else "them"
            raise BadMessage(
                "missing_key",
                f"the load lacks {', '.join(missing)}; send {them} or set {them} in [[converters]]",
            )

    def _use_sensor(self, sensor: str | None) -> None:
        chips, above_case = self._datasheet.chips, sensor == _CASE
        self._sensor, self._is_settled, self._cooling = sensor, False, None
        self._junction: Junction = Junction(chips[self._kind], above_case)
        has_diode = self._kind == SWITCH and DIODE in chips
        self._diode = Junction(chips[DIODE], above_case) if has_diode else None

    def _estimate(self, frame: Frame, seconds: Floats) -> Samples:
        samples, _ = self._loads.samples(frame.load or {}, len(frame))
        samples["reported_c"], samples["seconds"] = frame.tj, seconds
        if not self._is_settled:
            samples["seconds"][0], self._is_settled = 0.0, True
        self._junction.advance(samples)
        self._typical.add(samples)
        last = samples[-1]
        self._newest = [float(last["mean_c"]), float(last["ripple_k"]), float(last["loss_w"])]
        if last["phases"] in (1.0, 3.0):
            self._phases = int(last["phases"])
        if self._kind == SWITCH and self._sensor != _CABINET:
            self._follow_cooling(samples, frame.t_ambient)
        return samples

    def _follow_cooling(self, samples: Samples, ambient_c: Floats | None) -> None:
        if ambient_c is not None:
            self._cooling = self._cooling or Cooling()
            self._cooling.add(samples, self._bridge_loss_w(samples), ambient_c)
        elif self._cooling:
            unknown = np.full(len(samples), np.nan)
            self._cooling.add(samples, unknown, unknown)

    def _bridge_loss_w(self, samples: Samples) -> Floats:
        loss_w: Floats = samples["period_loss_w"]
        if self._diode:
            # Settled at each load: near enough for the loss, and there is no state to store.
            diode = samples.copy()
            self._diode.settle(diode)
            loss_w = loss_w + diode["period_loss_w"]
        return self.stands_for * loss_w

    @cached_property
    def _watts(self) -> str:
        """Changes with anything in the configuration that scales the loss."""
        chips = self._datasheet.chips.values()
        tables = (f"{table.mean():.4g}" for chip in chips for table in (chip.drop_v, chip.energy_j))
        return " ".join([*tables, *(f"{value:g}" for value in self._loads.fixed.values())])
