//! Recordings of a simulated robot, read back whole, cut off and damaged.

mod bags;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::tempdir;
use tracebot_core::{BaseSample, Beam, ImuSample, Pose, Robot, Scan, TimedPose, Twist, wrap_angle};
use tracebot_hal::{Base, Clock, Imu, Lidar, LidarSettings};
use tracebot_recording::{Preview, Reading, Recorder, Recording, Replay, Topics, map_recording};
use tracebot_sim::{SimSettings, Simulator, load_world};
use tracebot_slam::{SlamSettings, Track};

const MOUNT: Pose = Pose::new(0.08, -0.02, 2.0);
const START: Pose = Pose::new(0.9, 0.45, 0.1);

fn simulator() -> Simulator {
    let (mut settings, mut lidar) = (SimSettings::ideal(), LidarSettings::default());
    (settings.beams, lidar.mount) = (400, MOUNT);
    Simulator::new(&load_world("room", None).unwrap(), &Robot::default(), &settings, &lidar, START, 3)
        .unwrap()
}

#[derive(Debug)]
enum Written {
    Scan(Scan),
    Imu(ImuSample),
    Wheels(BaseSample),
}

struct Drive {
    recorder: Recorder,
    readings: Vec<Written>,
    truth: Track,
}

/// Records a robot that stands for a second and then drives in a circle.
fn drive(path: &Path, seconds: u32) -> Drive {
    let sim = simulator();
    let (mut lidar, mut imu, mut base) = (sim.lidar(), sim.imu(), sim.base());
    let mut recorder = Recorder::create(path, MOUNT).unwrap();
    let (mut readings, mut truth) = (Vec::new(), Track::default());
    for tick in 1..=seconds * 50 {
        base.drive(if tick < 50 { Twist::ZERO } else { Twist::new(0.3, 1.0) }).unwrap();
        sim.advance_to(f64::from(tick) / 50.0);
        truth.push(sim.truth());
        while let Some(sample) = imu.poll().unwrap() {
            recorder.imu(&sample).unwrap();
            readings.push(Written::Imu(sample));
        }
        while let Some(sample) = base.poll().unwrap() {
            recorder.wheels(&sample).unwrap();
            readings.push(Written::Wheels(sample));
        }
        if let Some(scan) = lidar.poll().unwrap() {
            recorder.scan(&scan).unwrap();
            recorder.pose(sim.truth()).unwrap();
            readings.push(Written::Scan(scan));
        }
    }
    Drive { recorder, readings, truth }
}

fn open(path: &Path) -> Recording {
    Recording::open(path, &Topics::default()).unwrap()
}

fn distance(a: Pose, b: Pose) -> f64 {
    a.position().distance(b.position()) + wrap_angle(a.yaw - b.yaw).abs()
}

fn assert_alike(read: &Reading, written: &Written) {
    let (Written::Scan(Scan { time, .. })
    | Written::Imu(ImuSample { time, .. })
    | Written::Wheels(BaseSample { time, .. })) = written;
    assert!((read.time() - time).abs() < 1e-6);
    match (read, written) {
        (Reading::Scan { scan: a, .. }, Written::Scan(b)) => {
            assert_eq!((a.max_range, a.beams.len()), (b.max_range, b.beams.len()));
            for (a, b) in a.beams.iter().zip(&b.beams) {
                assert!(
                    a.range == b.range && (a.angle - b.angle).abs() < 1e-5 && (a.age - b.age).abs() < 1e-6
                );
            }
        }
        (Reading::Imu(a), Written::Imu(b)) => assert_eq!((a.gyro, a.accel), (b.gyro, b.accel)),
        (Reading::Wheels(a), Written::Wheels(b)) => {
            assert!(distance(a.odometry, b.odometry) < 1e-12 && a.velocity == b.velocity);
        }
        _ => panic!("{read:?} is not {written:?}"),
    }
}

#[test]
fn every_reading_comes_back_as_it_was_written() {
    let folder = tempdir().unwrap();
    let Drive { recorder, readings, .. } = drive(&folder.path().join("run.mcap"), 3);
    recorder.finish().unwrap();
    let mut recording = open(folder.path());
    assert!(distance(recording.mount(), MOUNT) < 1e-12 && distance(recording.origin(), START) < 1e-12);
    readings.iter().for_each(|written| assert_alike(&recording.next().unwrap(), written));
    assert_eq!((recording.next(), recording.warnings()), (None, vec![]));
}

#[test]
fn a_finished_file_has_the_index_and_the_encodings_that_the_ros2_profile_demands() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let Drive { recorder, .. } = drive(&path, 3);
    recorder.finish().unwrap();
    let bytes = fs::read(&path).unwrap();
    let header = mcap::read::LinearReader::new(&bytes).unwrap().next().unwrap().unwrap();
    assert!(matches!(header, mcap::records::Record::Header(header) if header.profile == "ros2"));
    let summary = mcap::Summary::read(&bytes).unwrap().unwrap();
    assert_eq!((summary.stats.unwrap().channel_count, summary.channels.len()), (5, 5));
    assert!(summary.chunk_indexes.len() >= 3);
    assert!(summary.chunk_indexes.iter().all(|chunk| chunk.message_index_length > 0));
    for channel in summary.channels.values() {
        let schema = channel.schema.as_ref().unwrap();
        assert_eq!((&*channel.message_encoding, &*schema.encoding), ("cdr", "ros2msg"));
        assert!(schema.name.contains("/msg/") && !schema.data.is_empty());
        // rosbag2 reads names in place of these numbers only in bags that say they are of version 9.
        let is_latched = channel.metadata["offered_qos_profiles"].contains("durability: 1");
        assert_eq!(is_latched, channel.topic == "/tf_static");
    }
}

#[test]
fn an_uneven_scan_keeps_each_range_within_half_a_step_of_its_angle() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let beam = |index: u16| {
        let angle = 1.0 - 0.0157 * (f32::from(index) + 0.4 * f32::from(index).sin());
        Beam::new(wrap_angle(angle.into()) as f32, 6.5 + angle, 0.0)
    };
    let mut recorder = Recorder::create(&path, MOUNT).unwrap();
    recorder.scan(&Scan::new(1.0, 8.0, (0..400).map(beam).collect())).unwrap();
    recorder.scan(&Scan::default()).unwrap();
    recorder.finish().unwrap();
    let Some(Reading::Scan { scan, .. }) = open(&path).next() else { panic!("no scan") };
    let faithful = scan.beams.iter().filter(|beam| (beam.range - 6.5 - beam.angle).abs() < 0.008).count();
    assert_eq!(faithful, scan.beams.iter().filter(|beam| scan.is_return(beam)).count());
    assert!(faithful > 380, "{faithful}");
}

#[test]
fn a_recorder_that_dies_leaves_a_valid_file_that_lacks_at_most_a_second() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let alive = drive(&path, 4);
    let mut recording = open(&path);
    let last = recording.by_ref().zip(&alive.readings).inspect(|(a, b)| assert_alike(a, b)).last().unwrap();
    assert!(last.0.time() >= 3.0 && recording.warnings().is_empty());
    assert!(mcap::MessageStream::new(&fs::read(&path).unwrap()).unwrap().all(|message| message.is_ok()));
}

#[test]
fn a_damaged_chunk_is_skipped_and_a_cut_off_file_is_read_to_the_cut() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    drive(&path, 5).recorder.finish().unwrap();
    let mut bytes = fs::read(&path).unwrap();
    let size = bytes.len();
    bytes[size / 2] ^= 1;
    fs::write(&path, &bytes[..size * 9 / 10]).unwrap();

    let mut recording = open(&path);
    let scans = recording.by_ref().filter(|reading| matches!(reading, Reading::Scan { .. })).count();
    assert!((29..=31).contains(&scans), "{scans}");
    let warnings = recording.warnings().join("\n");
    assert!(warnings.contains("checksum is wrong") && warnings.contains("breaks off"), "{warnings}");
}

#[test]
fn a_reading_that_is_not_a_number_is_skipped_and_does_not_spoil_the_start_of_a_replay() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let mut recorder = Recorder::create(&path, MOUNT).unwrap();
    recorder.scan(&Scan::default()).unwrap();
    for (time, x) in [(0.1, f64::NAN), (0.2, 1.0)] {
        recorder.wheels(&BaseSample::new(time, Pose::new(x, 0.0, 0.0), Twist::ZERO, None)).unwrap();
    }
    recorder.finish().unwrap();
    assert_eq!(Replay::new(open(&path), Arc::new(simulator())).start(), Pose::new(1.0, 0.0, 0.0));
    let mut recording = open(&path);
    assert_eq!(recording.by_ref().count(), 2);
    assert_eq!(recording.warnings(), ["skipped 1 damaged part(s), first a reading that is not a number"]);
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

#[test]
fn a_recording_of_format_1_stays_readable() {
    let recording = open(&fixture("run-v1.mcap"));
    assert!(recording.has_imu() && recording.has_wheels());
    let scans =
        recording.filter(|reading| matches!(reading, Reading::Scan { scan, .. } if scan.beams.len() == 90));
    assert_eq!(scans.count(), 3);
}

#[test]
fn another_robots_bag_is_understood_from_its_tf() {
    let recording = open(&fixture("foreign-zstd.mcap"));
    assert!(distance(recording.mount(), Pose::new(0.2, 0.0, 0.7)) < 1e-9);
    let mapped = map_recording(&mut { recording }, &SlamSettings::default(), 0, |_| true).unwrap();
    let TimedPose { time, pose } = *mapped.path.last().unwrap();
    let driven_s = time - 1_700_000_001.0;
    assert!(
        driven_s > 1.0 && distance(pose, Pose::default().advanced(0.4 * driven_s, 0.6 * driven_s)) < 0.03
    );
}

#[test]
fn no_damage_to_a_bag_causes_a_panic() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    for name in ["run-v1.mcap", "foreign-zstd.mcap", "foreign.bag", "foreign-lz4.bag", "foreign.db3"] {
        let sound = fs::read(fixture(name)).unwrap();
        let whole = open(&fixture(name)).count();
        for place in (0..200).chain((200..sound.len()).step_by(sound.len() / 100)) {
            let mut bytes = sound.clone();
            bytes[place] ^= 0xA5;
            fs::write(&path, bytes).unwrap();
            assert!(Recording::open(&path, &Topics::default()).map_or(0, Iterator::count) <= whole);
        }
    }
}

#[test]
fn a_missing_topic_and_a_file_of_another_kind_are_refused_with_the_choices() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    drive(&path, 1).recorder.finish().unwrap();
    let mut topics = Topics::default();
    topics.scan = Some("/front".into());
    let refusal = |path: &Path| Recording::open(path, &topics).err().unwrap().to_string();
    assert!(refusal(&path).ends_with("LaserScan on /front; topics of that type: /scan"));
    fs::write(&path, "SQLite format 3").unwrap();
    assert!(refusal(&path).contains("run.mcap: it is not an MCAP file"));
}

#[test]
fn slam_on_a_recording_follows_the_true_path_at_the_stamps_of_the_scans() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let Drive { recorder, truth, .. } = drive(&path, 5);
    recorder.finish().unwrap();
    let mapped = map_recording(&mut open(&path), &SlamSettings::default(), 0, |_| true).unwrap();
    assert_eq!(mapped.path.len(), 50);
    for (index, TimedPose { time, pose }) in (0..).zip(mapped.path) {
        assert!((time - f64::from(index) / 10.0).abs() < 0.001);
        assert!(distance(pose, truth.at(time).unwrap()) < 0.025, "{pose:?} at {time}");
    }
}

#[test]
fn a_gyro_that_is_dead_or_upside_down_or_in_degrees_is_left_out_of_mapping() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let Drive { readings, truth, .. } = drive(&path, 4);
    for scale in [1.0, 0.0, -1.0, 57.3] {
        let mut recorder = Recorder::create(&path, MOUNT).unwrap();
        for reading in &readings {
            match reading {
                Written::Scan(scan) => recorder.scan(scan),
                Written::Wheels(sample) => recorder.wheels(sample),
                Written::Imu(sample) => recorder.imu(&ImuSample::new(
                    sample.time,
                    sample.gyro.map(|rate| rate * scale),
                    sample.accel,
                )),
            }
            .unwrap();
        }
        recorder.finish().unwrap();
        let mut recording = open(&path);
        let preview = Preview::new(&recording, |_| true);
        assert_eq!(preview.warnings().is_empty(), scale == 1.0);
        let mapped = preview.map(&mut recording, &SlamSettings::default(), 0, |_| true).unwrap();
        let TimedPose { time, pose } = *mapped.path.last().unwrap();
        assert!(distance(START.compose(pose), truth.at(time).unwrap()) < 0.05, "{scale}");
    }
}

#[test]
fn a_replay_gives_each_reading_when_the_clock_reaches_it() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    drive(&path, 2).recorder.finish().unwrap();
    let clock = simulator();
    clock.advance_to(7.0);
    let mut replay = Replay::new(open(&path), Arc::new(clock.clone()));
    assert!(distance(replay.start(), START) < 1e-12);
    assert_eq!(Base::poll(&mut replay).unwrap().unwrap().time, 7.0);
    assert_eq!(Lidar::poll(&mut replay), Ok(None));

    clock.advance_to(8.0);
    let times: Vec<f64> =
        std::iter::from_fn(|| Lidar::poll(&mut replay).unwrap()).map(|scan| scan.time).collect();
    assert!(times.len() == 10 && times.iter().all(|&time| time <= clock.now()) && !replay.has_ended());
    clock.advance_to(9.0);
    assert_eq!(std::iter::from_fn(|| Imu::poll(&mut replay).unwrap()).count(), 198);
    assert!(replay.has_ended());
}

#[test]
fn a_scan_stamped_in_the_future_holds_up_no_odometry_and_comes_no_later_than_now() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.bag");
    let mut bytes = fs::read(fixture("foreign.bag")).unwrap();
    // A scan's frame comes straight after the nanoseconds of its stamp.
    let frame = b"\x08\0\0\0r2/lidar";
    for place in 4..bytes.len() {
        if bytes[place..].starts_with(frame) {
            let nanoseconds = u32::from_le_bytes(bytes[place - 4..place].try_into().unwrap());
            bytes[place - 4..place].copy_from_slice(&(nanoseconds + 250_000_000).to_le_bytes());
        }
    }
    fs::write(&path, bytes).unwrap();
    let clock = simulator();
    let mut replay = Replay::new(open(&path), Arc::new(clock.clone()));
    assert!(Base::poll(&mut replay).unwrap().is_some());
    for tenth in 1..=4 {
        let due = f64::from(tenth) / 10.0;
        clock.advance_to(due + 0.02);
        assert!((Base::poll(&mut replay).unwrap().unwrap().time - due).abs() < 1e-3);
        assert!((Lidar::poll(&mut replay).unwrap().unwrap().time - due).abs() < 1e-3);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_says_so() {
    let error = Recorder::create("/dev/full", MOUNT).err().unwrap();
    assert!(error.problem.contains("No space left"), "{error}");
}
