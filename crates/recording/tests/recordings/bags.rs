//! ROS 1 and SQLite bags that the `rosbags` package wrote. All hold the same 0.6 s of one robot.

use std::fs;
use std::path::Path;

use tempfile::tempdir;
use tracebot_core::Pose;
use tracebot_recording::{Reading, Recording, Topics, is_recording};

use super::{distance, fixture, open};

const BAGS: [&str; 5] = ["foreign.bag", "foreign-bz2.bag", "foreign-lz4.bag", "foreign.db3", "killed.db3"];

fn readings(path: &Path) -> Vec<Reading> {
    open(path).collect()
}

fn refusal(path: &Path) -> String {
    Recording::open(path, &Topics::default()).err().unwrap().problem
}

#[test]
fn every_format_gives_the_same_readings() {
    let expected = readings(&fixture("foreign.db3"));
    assert_eq!(expected.len(), 4 + 6 + 6);
    let first_scan = expected.iter().find(|reading| matches!(reading, Reading::Scan { .. }));
    let Some(Reading::Scan { stamp, scan, .. }) = first_scan else { panic!("no scan") };
    assert_eq!((*stamp, scan.beams.len()), (1_700_000_000.0, 360));
    // The beam straight ahead of the lidar meets the wall at y = 2.
    assert!((scan.beams[180].range - 2.0 / 0.7_f32.sin()).abs() < 1e-4);
    for name in BAGS {
        let mut recording = open(&fixture(name));
        assert!(distance(recording.mount(), Pose::new(0.2, 0.0, 0.7)) < 1e-9);
        let found: Vec<Reading> = recording.by_ref().collect();
        assert_eq!(found, expected, "{name}");
        assert_eq!(recording.warnings(), [""; 0], "{name}");
    }
}

#[test]
fn a_mount_and_a_range_that_are_given_replace_the_recordings_own() {
    let mut recording = open(&fixture("foreign.bag"));
    recording.set_mount(Pose::new(-0.1, 0.0, 3.0));
    recording.limit_range(2.5);
    assert_eq!(recording.mount(), Pose::new(-0.1, 0.0, 3.0));
    let is_limited =
        |reading: &Reading| matches!(reading, Reading::Scan { scan, .. } if scan.max_range == 2.5);
    assert_eq!(recording.filter(is_limited).count(), 4);
}

#[test]
fn a_ros1_bag_whose_recorder_was_killed_is_read_from_its_open_chunk() {
    let mut bytes = fs::read(fixture("foreign.bag")).unwrap();
    let after = |bytes: &[u8], text: &[u8]| {
        bytes.windows(text.len()).position(|window| window == text).unwrap() + text.len()
    };
    let index = after(&bytes, b"index_pos=");
    bytes[index..index + 8].fill(0);
    // The chunk's unpacked size ends its header, and the length of its body follows.
    let sizes = after(&bytes, b"size=");
    let length = u32::from_le_bytes(bytes[sizes..sizes + 4].try_into().unwrap()) as usize;
    bytes[sizes..sizes + 8].fill(0);
    bytes.truncate(sizes + 8 + length);

    let folder = tempdir().unwrap();
    let path = folder.path().join("run.bag.active");
    fs::write(&path, bytes).unwrap();
    let mut recording = open(&path);
    assert_eq!(recording.by_ref().collect::<Vec<_>>(), readings(&fixture("foreign.bag")));
    assert!(recording.warnings()[0].contains("no index"));
}

#[test]
fn a_folder_is_read_in_the_order_of_its_files_numbers_and_past_an_empty_one() {
    let folder = tempdir().unwrap();
    let inside = |name: &str| folder.path().join(name);
    assert!(refusal(folder.path()).contains("no .mcap, .db3 or .bag"));
    // Without its log, the killed recorder's file holds only the first messages.
    fs::copy(fixture("killed.db3"), inside("run_2.db3")).unwrap();
    let first = readings(&inside("run_2.db3"));
    let second = readings(&fixture("foreign.db3"));
    assert!(first.len() < second.len());
    fs::copy(fixture("foreign.db3"), inside("run_10.db3")).unwrap();
    fs::write(inside("run_3.db3"), "").unwrap();
    fs::write(inside("metadata.yaml"), "").unwrap();
    for path in [folder.path(), &inside("metadata.yaml")] {
        let mut recording = open(path);
        assert_eq!(recording.by_ref().collect::<Vec<_>>(), [&first[..], &second].concat());
        assert!(is_recording(path) && recording.warnings()[0].contains("run_3.db3: it is empty"));
    }
    fs::write(inside("other.bag"), "").unwrap();
    assert!(refusal(folder.path()).contains("4 recordings that are not parts of one bag"));
}

#[test]
fn a_file_that_only_looks_like_a_bag_is_refused_with_the_fix() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.bag");
    for (start, fix) in [("#ROSRECORD V1.2\n", "rosbag fix"), ("version https://git-lfs", "git lfs pull")] {
        fs::write(&path, start).unwrap();
        assert!(refusal(&path).contains(fix));
    }
}

#[test]
fn a_bag_that_is_cut_anywhere_gives_the_start_of_its_readings() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("cut");
    for name in ["foreign.bag", "foreign.db3"] {
        let (bytes, whole) = (fs::read(fixture(name)).unwrap(), readings(&fixture(name)));
        let is_scan = |reading: &Reading| matches!(reading, Reading::Scan { .. });
        let scans: Vec<Reading> = whole.into_iter().filter(is_scan).collect();
        let mut counts = Vec::new();
        for length in (0..bytes.len()).step_by(311) {
            fs::write(&path, &bytes[..length]).unwrap();
            let Ok(recording) = Recording::open(&path, &Topics::default()) else { continue };
            let found: Vec<Reading> = recording.filter(is_scan).collect();
            assert!(scans.starts_with(&found), "{name} cut at {length}");
            counts.push(found.len());
        }
        counts.dedup();
        assert_eq!(counts, [1, 2, 3, 4], "{name}");
    }
}
