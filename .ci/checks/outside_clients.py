"""Reads the emulated lidar through Slamtec's SDK, and the RoboClaw through Basicmicro's library."""

import math
import sys
import time
from pathlib import Path

from basicmicro import Basicmicro
from pyrplidarsdk import RplidarDriver

ROOM_M = (4.0, 3.0)
START_M = (1.0, 0.75)
ADDRESS = 0x80
METRES_PER_TICK = 2 * math.pi * 0.0325 / 1320
TRACK_M = 0.26


def miss(clockwise: float, distance: float) -> float:
    """How far the end of a beam lies from the nearest wall."""
    x = START_M[0] + distance * math.cos(clockwise)
    y = START_M[1] - distance * math.sin(clockwise)
    return abs(min(x, y, ROOM_M[0] - x, ROOM_M[1] - y))


def check_lidar(port: Path) -> None:
    lidar = RplidarDriver(port=str(port), baudrate=1_000_000)
    assert lidar.connect() and lidar.start_scan()
    scans = [scan for scan in (lidar.get_scan_data() for _ in range(10)) if scan]
    lidar.stop_scan()
    lidar.disconnect()
    angles, distances, _ = max(scans, key=lambda scan: len(scan[0]))
    worst = max(map(miss, angles, distances))
    print(
        f"pyrplidarsdk: {len(angles)} points, at most {worst * 1000:.1f} mm off the walls"
    )
    assert abs(len(angles) - 3200) <= 2 and worst < 0.004


def true_pose(folder: Path) -> list[float]:
    last_whole_row = (folder / "truth.csv").read_text().split("\n")[-2]
    return [float(number) for number in last_whole_row.split(",")[1:]]


def signed(count: int) -> int:
    return (count + 2**31) % 2**32 - 2**31


def roll(claw: Basicmicro, speeds: tuple[int, int]) -> tuple[int, int]:
    """Turns the wheels for a moment from zeroed encoders, and gives their counts at rest."""
    assert claw.ResetEncoders(ADDRESS) and claw.SpeedM1M2(ADDRESS, *speeds)
    time.sleep(1)
    assert claw.DutyM1M2(ADDRESS, 0, 0)
    time.sleep(1)
    understood, left, right = claw.GetEncoders(ADDRESS)
    assert understood
    return signed(left), signed(right)


def check_roboclaw(folder: Path) -> None:
    claw = Basicmicro(str(folder / "motors"), 115_200, timeout=1.0)
    assert claw.Open()
    assert claw.ReadMainBatteryVoltage(ADDRESS) == (True, 124)

    left, right = roll(claw, (1000, 1000))
    driven = true_pose(folder)[0] - START_M[0]
    print(f"basicmicro: counts {left} and {right} for {driven:.4f} m")
    assert left == right > 500 and abs(left * METRES_PER_TICK - driven) < 0.001

    left, right = roll(claw, (300, -300))
    turned = true_pose(folder)[2]
    print(f"basicmicro: counts {left} and {right} for {turned:.4f} rad")
    assert (
        right < -150
        and abs((right - left) * METRES_PER_TICK / TRACK_M - turned) < 0.005
    )
    claw.close()


if __name__ == "__main__":
    check_lidar(Path(sys.argv[1]) / "lidar")
    check_roboclaw(Path(sys.argv[1]))
