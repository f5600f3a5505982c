"""Has rosbags write recordings of made-up robots, in every format and with the quirks of real ones."""

import math
import shutil
import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lz4.frame
import numpy as np
from rosbags import rosbag1, rosbag2, typesys

ROS: Any = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
EPOCH = 1_700_000_000
BEAMS = 360
LIDAR_AHEAD_M = 0.2
LIDAR_YAW = 0.7
QUARTER = math.sqrt(0.5)
ROOM = [(-2, -1.5), (3, -1.5), (3, 2), (1.5, 2), (1.5, 3), (-2, 3)]
SCAN_S = 0.1

# When it was logged, its topic, and the message.
Entry = tuple[float, str, Any]


@dataclass
class Robot:
    """By default it has an odometry topic, an IMU on its side, and a truthful lidar that TF places."""

    seconds: float = 8
    odometry_in_tf: bool = False
    upside_down: bool = False
    lidar_in_tf: bool = True
    clockwise: bool = False
    reversed_sweep: bool = False
    scans_late_s: float = 0
    odometry_clock_s: float = 0
    odometry_stamped: bool = True
    # The robot's clock is set back by an hour at this time.
    clock_set_s: float = math.inf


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
    """The position and yaw of a robot that drives in a circle, and stands in its first and fifth seconds."""
    yaw = turn_rate * (np.clip(seconds - 1, 0, 3) + np.maximum(seconds - 5, 0))
    return speed / turn_rate * (np.exp(1j * yaw) - 1) / 1j, yaw


def laser_scan(seconds: float, stamp: float, robot: Robot) -> Any:
    direction = -1 if robot.clockwise else 1
    angles = direction * np.linspace(-math.pi, math.pi, BEAMS, endpoint=False)
    delays = np.arange(BEAMS) * SCAN_S / BEAMS
    position, yaw = circling(seconds + delays[:: -1 if robot.reversed_sweep else 1])
    origin = position + LIDAR_AHEAD_M * np.exp(1j * yaw)
    ray = np.exp(1j * (yaw + LIDAR_YAW + (-angles if robot.upside_down else angles)))
    ranges = np.full(BEAMS, np.inf)
    for first, second in zip(ROOM, ROOM[1:] + ROOM[:1], strict=True):
        # Both ends of the wall, in a frame in which the ray is the real axis.
        a, b = (complex(*first) - origin) / ray, (complex(*second) - origin) / ray
        hit = (a + (b - a) * a.imag / (a.imag - b.imag)).real
        ranges = np.where(
            (a.imag * b.imag <= 0) & (hit > 0), np.minimum(ranges, hit), ranges
        )
    ranges[::50], ranges[1::50], ranges[2::50] = np.inf, np.nan, 0.01
    step = direction * math.tau / BEAMS
    limits = (angles[0], angles[-1], step, SCAN_S / BEAMS, SCAN_S, 0.15, 100.0)
    values = ranges.astype(np.float32), np.ones(BEAMS, np.float32)
    return message("sensor_msgs/LaserScan", header(stamp, "r2/lidar"), *limits, *values)


def mounts(robot: Robot) -> list[Entry]:
    cos, sin = math.cos(LIDAR_YAW / 2), math.sin(LIDAR_YAW / 2)
    level, on_side = quaternion(0, 0, 0, 1), quaternion(QUARTER, 0, 0, QUARTER)
    turned = quaternion(*((cos, sin, 0, 0) if robot.upside_down else (0, 0, sin, cos)))
    links = [
        ("r2/base_footprint", "r2/base_link", vector(0.05, 0, 0.1), level),
        ("r2/base_link", "r2/imu", vector(), on_side),
    ]
    if robot.lidar_in_tf:
        ahead = vector(LIDAR_AHEAD_M - 0.05)
        links.append(("/r2/base_link", "/r2/lidar", ahead, turned))
    return [(0.5, "/tf_static", transform(0, *link)) for link in links]


def motion(seconds: float, stamp: float, robot: Robot) -> list[Entry]:
    """What the wheels, which count too much, and the IMU report."""
    position, yaw = circling(seconds, 0.41, 0.63)
    rotation = quaternion(0, 0, math.sin(yaw / 2), math.cos(yaw / 2))
    if robot.odometry_in_tf:
        shift = vector(position.real, position.imag)
        link = transform(stamp, "r2/odom", "r2/base_footprint", shift, rotation)
        return [(seconds + 0.15, "/tf", link)]

    point = message("geometry_msgs/Point", position.real, position.imag, 0)
    pose = message("geometry_msgs/Pose", point, rotation)
    twist = message("geometry_msgs/Twist", vector(), vector())
    odometry = message(
        "nav_msgs/Odometry",
        header(stamp, "r2/odom"),
        "r2/base_footprint",
        message("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        message("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
    )
    unknown = np.zeros(9)
    rate = (circling(seconds + 0.01)[1] - circling(seconds - 0.01)[1]) / 0.02
    readings = vector(y=rate), unknown, vector(y=9.81), unknown
    imu = message(
        "sensor_msgs/Imu", header(stamp, "r2/imu"), rotation, unknown, *readings
    )
    return [(seconds, "/r2/imu/data", imu), (seconds, "/r2/wheel/odometry", odometry)]


def entries(robot: Robot) -> list[Entry]:
    found = mounts(robot)
    ticks = round(robot.seconds * 50)
    for tick in range(ticks):
        seconds = tick / 50
        clock = seconds - 3600 * (seconds >= robot.clock_set_s)
        stamp = clock + robot.odometry_clock_s if robot.odometry_stamped else -EPOCH
        found += motion(seconds, stamp, robot)
        if tick % 5 == 0 and tick < ticks - 10:
            scan = laser_scan(seconds, clock + robot.scans_late_s, robot)
            found.append((seconds + SCAN_S, "/r2/front_laser", scan))
            # Longer than a page of a database.
            text = message("std_msgs/String", "driving " * tick * 4)
            found.append((seconds, "/rosout_text", text))
    return sorted(found, key=lambda entry: entry[0])


def fill(writer: Any, contents: list[Entry], encode: Any = ROS.serialize_cdr) -> None:
    connections = {}
    for seconds, topic, value in contents:
        name = value.__msgtype__
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, name, typestore=ROS)
        time = EPOCH * 10**9 + round(seconds * 1e9)
        writer.write(connections[topic], time, encode(value, name))


def write_mcap(bag: Path, contents: list[Entry], packing: str) -> None:
    plugin = rosbag2.StoragePlugin.MCAP
    writer: Any = rosbag2.Writer(bag, version=9, storage_plugin=plugin)
    mode = rosbag2.CompressionMode["MESSAGE" if packing == "message" else "STORAGE"]
    writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)

    def encode(value: Any, name: str) -> Any:
        return ROS.serialize_cdr(value, name, little_endian=packing != "lz4")

    with writer:
        if packing == "lz4":
            writer.storage.compression = "lz4"
            writer.storage.compressor = lz4.frame.compress
        fill(writer, contents, encode)


def write_ros1(bag: Path, contents: list[Entry], packing: str) -> None:
    writer: Any = rosbag1.Writer(bag)
    writer.chunk_threshold = 50_000
    if packing in ("bz2", "lz4"):
        writer.set_compression(writer.CompressionFormat[packing.upper()])

    def encode(value: Any, name: str) -> Any:
        return ROS.cdr_to_ros1(ROS.serialize_cdr(value, name), name)

    with writer:
        fill(writer, contents, encode)
    if packing == "cut":
        cut(bag)


def write_db3(bag: Path, contents: list[Entry], packing: str) -> None:
    if packing == "split":
        write_split(bag, contents)
        return
    writer = rosbag2.Writer(bag, version=9)
    if packing in ("file", "message"):
        mode = rosbag2.CompressionMode[packing.upper()]
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        fill(writer, contents)
    if packing == "cut":
        cut(next(bag.glob("*.db3")))
    elif packing == "wal":
        move_to_wal(next(bag.glob("*.db3")))


def write_split(bag: Path, contents: list[Entry]) -> None:
    """Eleven files, so that their names sort wrongly as text, and no metadata.yaml."""
    bag.mkdir()
    size = len(contents) // 11 + 1
    for index in range(11):
        part = bag / f"run_{index}"
        write_db3(part, contents[index * size : (index + 1) * size], "none")
        next(part.glob("*.db3")).rename(part.with_suffix(".db3"))
        shutil.rmtree(part)


def cut(file: Path) -> None:
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 3 // 4])


def move_to_wal(file: Path) -> None:
    """Leaves all but the first messages in the write-ahead log, as a killed recorder does."""
    live = file.rename(file.with_suffix(".live"))
    database = sqlite3.connect(live)
    later = database.execute("SELECT * FROM messages WHERE id > 20").fetchall()
    database.executescript(
        "DELETE FROM messages WHERE id > 20; VACUUM;"
        "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0;"
    )
    for start in range(0, len(later), 100):
        with database:
            rows = later[start : start + 100]
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    shutil.copy(live, file)
    shutil.copy(f"{live}-wal", f"{file}-wal")
    database.close()
    live.unlink()
