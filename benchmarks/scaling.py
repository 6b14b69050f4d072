"""The agent's time and memory with 100, 1,000 and 10,000 devices.

Each device sends one frame of 100 samples every 2 s, so the load grows with their number. The
first period includes what is done once for each device: making it, and finding its noise.
"""

from benchmarks.load import Publisher, binary_frames
from benchmarks.rig import cpu_s, resident_mb, rig, stop_and_check, wait_for_messages

SECONDS = 40


def main() -> None:
    print(f"{'devices':>8}{'of a core, first':>18}{'then':>8}{'peak':>10}")
    for devices in (100, 1000, 10_000):
        with rig() as (broker, agent), Publisher(broker.port) as publisher:
            pid, frames, shares = agent.process.pid, binary_frames(devices, 100), []
            for _ in range(2):
                cpu = cpu_s(pid)
                for _ in publisher.send_paced(frames, devices / 2, SECONDS):
                    pass
                wait_for_messages(agent, publisher.sent)
                shares.append((cpu_s(pid) - cpu) / SECONDS)
            peak_mb = resident_mb(pid)
            stop_and_check(agent, 100 * publisher.sent)
        print(f"{devices:8,}{shares[0]:18.1%}{shares[1]:8.1%}{peak_mb:7.0f} MB", flush=True)


if __name__ == "__main__":
    main()
