"""Reads tracebot's recordings with rosbags, and has tracebot map bags that rosbags wrote."""

import math
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import lz4.frame
import numpy as np
from rosbags import rosbag2, typesys

ROS: Any = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
EPOCH = 1_700_000_000
BEAMS = 360
LIDAR_AHEAD_M = 0.2
LIDAR_YAW = 0.7
QUARTER = math.sqrt(0.5)
ROOM = [(-2, -1.5), (3, -1.5), (3, 2), (1.5, 2), (1.5, 3), (-2, 3)]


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


def message(name: str, *fields: Any) -> Any:
    return ROS.types[name.replace("/", "/msg/")](*fields)


def vector(x: float = 0, y: float = 0, z: float = 0) -> Any:
    return message("geometry_msgs/Vector3", x, y, z)


def header(seconds: float, frame: str) -> Any:
    stamp = message(
        "builtin_interfaces/Time", *divmod(EPOCH * 10**9 + round(seconds * 1e9), 10**9)
    )
    return message("std_msgs/Header", stamp, frame)


def quaternion(x: float, y: float, z: float, w: float) -> Any:
    return message("geometry_msgs/Quaternion", x, y, z, w)


def transform(
    seconds: float, parent: str, child: str, shift: Any, rotation: Any
) -> Any:
    place = message("geometry_msgs/Transform", shift, rotation)
    link = message(
        "geometry_msgs/TransformStamped", header(seconds, parent), child, place
    )
    return message("tf2_msgs/TFMessage", [link])


def circling(
    seconds: Any, speed: float = 0.4, turn_rate: float = 0.6
) -> tuple[Any, Any]:
    """The position and yaw of a robot that stands for a second and then drives in a circle."""
    yaw = turn_rate * np.maximum(seconds - 1, 0)
    return speed / turn_rate * (np.exp(1j * yaw) - 1) / 1j, yaw


def laser_scan(seconds: float, upside_down: bool) -> Any:
    angles = np.linspace(-math.pi, math.pi, BEAMS, endpoint=False)
    position, yaw = circling(seconds + np.arange(BEAMS) * 0.1 / BEAMS)
    origin = position + LIDAR_AHEAD_M * np.exp(1j * yaw)
    ray = np.exp(1j * (yaw + LIDAR_YAW + (-angles if upside_down else angles)))
    ranges = np.full(BEAMS, np.inf)
    for first, second in zip(ROOM, ROOM[1:] + ROOM[:1], strict=True):
        # Both ends of the wall, in a frame in which the ray is the real axis.
        a, b = (complex(*first) - origin) / ray, (complex(*second) - origin) / ray
        hit = (a + (b - a) * a.imag / (a.imag - b.imag)).real
        ranges = np.where(
            (a.imag * b.imag <= 0) & (hit > 0), np.minimum(ranges, hit), ranges
        )
    ranges[::50], ranges[1::50], ranges[2::50] = np.inf, np.nan, 0.01
    limits = (angles[0], angles[-1], math.tau / BEAMS, 0.1 / BEAMS, 0.1, 0.15, 12.0)
    values = ranges.astype(np.float32), np.ones(BEAMS, np.float32)
    return message(
        "sensor_msgs/LaserScan", header(seconds, "r2/lidar"), *limits, *values
    )


def foreign_messages(from_tf: bool) -> list[tuple[float, str, Any]]:
    """One robot has an upside-down lidar and odometry in TF; the other an odometry topic and an IMU on its side."""
    cos, sin = math.cos(LIDAR_YAW / 2), math.sin(LIDAR_YAW / 2)
    mounts = [
        (
            "r2/base_footprint",
            "r2/base_link",
            vector(0.05, 0, 0.1),
            quaternion(0, 0, 0, 1),
        ),
        ("r2/base_link", "r2/imu", vector(), quaternion(QUARTER, 0, 0, QUARTER)),
        (
            "/r2/base_link",
            "/r2/lidar",
            vector(LIDAR_AHEAD_M - 0.05),
            quaternion(*((cos, sin, 0, 0) if from_tf else (0, 0, sin, cos))),
        ),
    ]
    messages = [(0.5, "/tf_static", transform(0, *mount)) for mount in mounts]
    for tick in range(400):
        seconds = tick / 50
        position, yaw = circling(seconds, 0.41, 0.63)
        rotation = quaternion(0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
        if from_tf:
            link = transform(
                seconds,
                "r2/odom",
                "r2/base_footprint",
                vector(position.real, position.imag),
                rotation,
            )
            messages.append((seconds + 0.15, "/tf", link))
        else:
            pose = message(
                "geometry_msgs/Pose",
                message("geometry_msgs/Point", position.real, position.imag, 0),
                rotation,
            )
            placed = message("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
            moving = message(
                "geometry_msgs/TwistWithCovariance",
                message("geometry_msgs/Twist", vector(), vector()),
                np.zeros(36),
            )
            odometry = message(
                "nav_msgs/Odometry",
                header(seconds, "r2/odom"),
                "r2/base_footprint",
                placed,
                moving,
            )
            unknown = np.zeros(9)
            readings = vector(y=0.6 * (seconds > 1)), unknown, vector(y=9.81), unknown
            imu = message(
                "sensor_msgs/Imu",
                header(seconds, "r2/imu"),
                rotation,
                unknown,
                *readings,
            )
            messages += [
                (seconds, "/r2/imu/data", imu),
                (seconds, "/r2/wheel/odometry", odometry),
            ]
        if tick % 5 == 0 and tick < 390:
            messages.append(
                (
                    seconds + 0.1,
                    "/r2/front_laser",
                    laser_scan(seconds, upside_down=from_tf),
                )
            )
            messages.append(
                (seconds, "/rosout_text", message("std_msgs/String", "driving"))
            )
    return sorted(messages, key=lambda entry: entry[0])


def write_foreign_bag(bag: Path, packing: str) -> None:
    writer: Any = rosbag2.Writer(
        bag, version=9, storage_plugin=rosbag2.StoragePlugin.MCAP
    )
    mode = (
        rosbag2.CompressionMode.MESSAGE
        if packing == "message"
        else rosbag2.CompressionMode.STORAGE
    )
    writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        if packing == "lz4":
            writer.storage.compression, writer.storage.compressor = (
                "lz4",
                lz4.frame.compress,
            )
        connections = {}
        for seconds, topic, value in foreign_messages(from_tf=packing == "zstd"):
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, value.__msgtype__, typestore=ROS
                )
            data = ROS.serialize_cdr(
                value, value.__msgtype__, little_endian=packing != "lz4"
            )
            writer.write(connections[topic], EPOCH * 10**9 + round(seconds * 1e9), data)


def check_foreign_bag(tracebot: str, bag: Path, packing: str) -> None:
    write_foreign_bag(bag, packing)
    subprocess.run([tracebot, "slam", bag, "--out", bag / "out"], check=True)
    times, x, y, yaw = np.loadtxt(bag / "out/path.csv", delimiter=",", skiprows=1).T
    assert np.allclose(times - EPOCH, np.arange(78) / 10, atol=1e-3), (
        "poses are at the scans' own stamps"
    )
    position, true_yaw = circling(times - EPOCH)
    errors = (
        np.abs(x + 1j * y - position).max(),
        np.abs(np.angle(np.exp(1j * (yaw - true_yaw)))).max(),
    )
    print(f"{packing} bag: largest error {errors[0]:.4f} m, {errors[1]:.4f} rad")
    assert max(errors) < 0.03


def main() -> None:
    tracebot = sys.argv[1]
    with tempfile.TemporaryDirectory() as name:
        for packing in ("zstd", "lz4", "message"):
            check_foreign_bag(tracebot, Path(name, packing), packing)
        check_finished_recording(tracebot, Path(name, "finished"))
        check_killed_recording(tracebot, Path(name, "killed"))
    print("rosbags and tracebot read each other's recordings")


if __name__ == "__main__":
    main()
