"""The names in a report's `warnings`: what each means, and what to do about it."""

from typing import NamedTuple


class Explanation(NamedTuple):
    meaning: str
    remedy: str


WARNINGS = {
    "on_change": Explanation(
        "The sender seems to publish only when the value moves, so its pauses are misread.",
        'Set sampling = "on_change" in its [[devices]] entry.',
    ),
    "mixed_clocks": Explanation(
        "Samples with and without a timestamp arrive under this name.",
        "Send a timestamp with every sample, or give each sender a name of its own.",
    ),
    "estimated_tj": Explanation(
        "Tj is estimated from the load, and an error in it grows about fivefold in the damage.",
        "Send Tj if the controller has it, or check the estimate against one measurement.",
    ),
    "distant_sensor": Explanation(
        "The estimate lacks part of the path from the junction to the reported temperature, "
        "so Tj is too low.",
        "Give case_to_sink_k_per_w in the module's section, or report a temperature nearer to "
        "the chips.",
    ),
    "low_v_dc": Explanation(
        "The DC-link voltage is too low for the AC voltage, so the switching loss and Tj are "
        "too low.",
        "Check the units of v_dc and v_ac. Behind a boost stage, set v_dc in [[converters]].",
    ),
    "noisy": Explanation(
        "The sensor's noise is large enough to matter to the damage.",
        "Filter or average in the firmware, or shield the sensor's leads.",
    ),
    "slow_sampling": Explanation(
        "The swings that do the damage have too few samples, so the damage is too low.",
        "Sample at least ten times within the shortest load pulse.",
    ),
    "coarse": Explanation(
        "The temperature's steps are too coarse for its swings.",
        "Send it with one more decimal.",
    ),
    "stuck": Explanation(
        "The value has stood still for implausibly long.",
        "Check the sensor, and that the firmware reads it anew for each message.",
    ),
    "under_a_year": Explanation(
        "Not every season has been seen, so the yearly rate is uncertain.",
        "Wait: the range narrows until a whole year has been observed.",
    ),
    "extrapolated": Explanation(
        "Most of the damage comes from cycles outside the model's tested range.",
        "Choose a model that was tested nearer to this load, or calibrate one.",
    ),
    "assumed_parameters": Explanation(
        "Some of the module's lifetime parameters were left out, and are assumed.",
        "`tjwatch check` lists them. Give them in the module's section.",
    ),
}
