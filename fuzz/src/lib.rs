//! What targets share.

use tracebot_hal::wire::{Sample, TurnAssembler};
use tracebot_recording::{Recording, Topics};

/// Checks that the size of the reads changes nothing, and that samples and scans stay in range.
pub fn check_lidar<D: Default>(bytes: &[u8], feed: fn(&mut D, &[u8], &mut Vec<Sample>)) {
    let [whole, pieces] = [bytes.len().max(1), 7].map(|size| {
        let mut decoder = D::default();
        let mut samples = Vec::new();
        bytes.chunks(size).for_each(|read| feed(&mut decoder, read, &mut samples));
        samples
    });
    assert_eq!(whole, pieces);
    assert!(whole.iter().all(|sample| (0.0..360.0).contains(&sample.degrees) && sample.metres >= 0.0));
    for scan in TurnAssembler::new(31.25e-6, 8.0, false).add(&whole, 0.0) {
        assert!(scan.beams.iter().all(|beam| beam.angle.abs() < 3.1416 && beam.age.is_finite()));
    }
}

/// Writes the named files, reads the first as a recording, and checks that every reading has a time.
pub fn check_recording(files: &[(&str, &[u8])]) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    if let Ok(mut recording) = Recording::open(folder.path().join(files[0].0), &Topics::default()) {
        assert!(recording.mount().is_finite());
        assert!(recording.all(|reading| reading.time().is_finite()));
    }
}
