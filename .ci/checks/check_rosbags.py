"""Reads tracebot's recordings with rosbags, and has tracebot map bags that rosbags wrote."""

import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import foreign_bags
import numpy as np
from foreign_bags import EPOCH, ROS, Robot, circling, write_db3, write_mcap, write_ros1
from rosbags import rosbag2, typesys

HANGING = Robot(odometry_in_tf=True, upside_down=True)
FOREIGN_BAGS = [
    (write_mcap, "zstd", HANGING),
    (write_mcap, "lz4", Robot()),
    (write_mcap, "message", Robot()),
    (write_ros1, "none", Robot(odometry_in_tf=True, lidar_in_tf=False)),
    (write_ros1, "bz2", HANGING),
    (write_ros1, "lz4", Robot(reversed_sweep=True, scans_late_s=0.2)),
    (write_ros1, "cut", Robot()),
    (write_db3, "none", Robot(odometry_clock_s=-86_400)),
    (write_db3, "file", Robot(odometry_stamped=False)),
    (write_db3, "message", Robot(clockwise=True)),
    (write_db3, "split", Robot(clock_set_s=6)),
    (write_db3, "wal", Robot()),
    (write_db3, "cut", Robot()),
]


def read(path: Path) -> dict[str, list[Any]]:
    """Decodes by the standard definitions, after checking that the file's own agree with them."""
    topics = defaultdict(list)
    with rosbag2.Reader(path) as reader:
        for connection in reader.connections:
            own = typesys.get_typestore(typesys.Stores.EMPTY)
            own.register(
                typesys.get_types_from_msg(connection.msgdef.data, connection.msgtype)
            )
            assert own.hash_rihs01(connection.msgtype) == ROS.hash_rihs01(
                connection.msgtype
            ), connection
        for connection, _, data in reader.messages():
            topics[connection.topic].append(
                ROS.deserialize_cdr(data, connection.msgtype)
            )
    return topics


def planar(position: Any, rotation: Any) -> tuple[complex, complex]:
    return complex(position.x, position.y), complex(rotation.w, rotation.z) ** 2


def check_finished_recording(tracebot: str, out: Path) -> None:
    job = [
        "--world",
        "room",
        "--set",
        "job.time_limit_s=12",
        "--set",
        "lidar.mount=[0.05, 0, 1]",
        "--set",
        "sim.accel_scale_error=0",
        "--set",
        "sim.accel_offset_mps2=[0, 0, 0]",
    ]
    subprocess.run([tracebot, "run", *job, "--record", "--out", out], check=False)
    topics = read(out / "run.mcap")
    assert set(topics) == {
        "/scan",
        "/imu",
        "/odom",
        "/tf",
        "/tf_static",
        "/map",
        "/swept",
        "/path",
    }
    assert len(topics["/scan"]) >= 119 and len(topics["/odom"]) >= 595
    assert (
        abs(np.mean([imu.linear_acceleration.z for imu in topics["/imu"]]) - 9.81)
        < 0.05
    )
    assert len(topics["/path"][-1].poses) > 10

    # As a viewer would draw it, the last scan lies on the walls of the last map.
    scan, grid = topics["/scan"][-1], topics["/map"][-1]
    ranges = scan.ranges[-400:].astype(float)
    angles = scan.angle_max - scan.angle_increment * np.arange(400)[::-1]
    points = (ranges * np.exp(1j * angles))[np.isfinite(ranges)]
    links = {
        link.child_frame_id: link
        for tf in topics["/tf_static"] + topics["/tf"]
        for link in tf.transforms
    }
    frame = scan.header.frame_id
    while frame != grid.header.frame_id:
        shift, turn = planar(
            links[frame].transform.translation, links[frame].transform.rotation
        )
        points, frame = shift + turn * points, links[frame].header.frame_id
    corner, turn = planar(grid.info.origin.position, grid.info.origin.orientation)
    rows, columns = np.nonzero(
        grid.data.reshape(grid.info.height, grid.info.width) == 100
    )
    walls = corner + turn * (columns + 0.5 + 1j * (rows + 0.5)) * grid.info.resolution
    assert np.median(np.abs(points[:, None] - walls).min(axis=1)) < 0.05


def check_killed_recording(tracebot: str, out: Path) -> None:
    path = out / "run.mcap"
    with subprocess.Popen(
        [tracebot, "run", "--realtime", "--record", "--out", out]
    ) as job:
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not (
            path.exists() and path.stat().st_size > 400_000
        ):
            time.sleep(0.05)
        # Flushes are a second apart.
        time.sleep(0.3)
        job.kill()
    assert len(read(path)["/scan"]) >= 5


def check_foreign_bag(tracebot: str, bag: Path, robot: Robot, is_cut: bool) -> None:
    out = bag.with_suffix(".out")
    mount = f"--mount={foreign_bags.LIDAR_AHEAD_M},0,{foreign_bags.LIDAR_YAW}"
    flags = [] if robot.lidar_in_tf else [mount]
    subprocess.run([tracebot, "slam", bag, "--out", out, *flags], check=True)
    summary = json.loads((out / "summary.json").read_text())
    assert any("breaks off" in warning for warning in summary["warnings"]) == is_cut
    assert summary["sweep_reversed"] == robot.reversed_sweep
    assert abs(summary["scan_offset_s"] - robot.scans_late_s) < 0.015

    times, x, y, yaw = np.loadtxt(out / "path.csv", delimiter=",", skiprows=1).T
    assert len(times) in (range(55, 78) if is_cut else [78])
    stamps = np.arange(len(times)) / 10 + robot.scans_late_s
    assert np.allclose(times - EPOCH, stamps, atol=1e-3), (
        "poses are at the scans' own stamps"
    )
    position, true_yaw = circling(times - EPOCH)
    errors = (
        np.abs(x + 1j * y - position).max(),
        np.abs(np.angle(np.exp(1j * (yaw - true_yaw)))).max(),
    )
    print(f"{bag.name}: largest error {errors[0]:.4f} m, {errors[1]:.4f} rad")
    assert max(errors) < 0.03


def main() -> None:
    tracebot = sys.argv[1]
    with tempfile.TemporaryDirectory() as name:
        for write, packing, robot in FOREIGN_BAGS:
            bag = Path(name, f"{write.__name__}-{packing}")
            write(bag, foreign_bags.entries(robot), packing)
            check_foreign_bag(tracebot, bag, robot, is_cut=packing == "cut")
        check_finished_recording(tracebot, Path(name, "finished"))
        check_killed_recording(tracebot, Path(name, "killed"))
    print("rosbags and tracebot read each other's recordings")


if __name__ == "__main__":
    main()
