"""`python -m benchmarks [NAME ...]`. Needs Linux, Mosquitto, InfluxDB and an idle machine."""

import subprocess
import sys

USUAL = ("kernel", "analyze", "throughput", "latency", "scaling", "footprint")
ON_REQUEST = ("soak", "influxdb", "accuracy", "forecast", "estimate", "sensor", "page")

names = sys.argv[1:] or USUAL
if unknown := [name for name in names if name not in USUAL + ON_REQUEST]:
    sys.exit(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(USUAL + ON_REQUEST)}")
for name in names:
    print(f"\n== {name}", flush=True)
    # A process each, so that none inherits another's memory or imports.
    if failure := subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        sys.exit(failure)
