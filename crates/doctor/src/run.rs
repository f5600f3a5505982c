//! The order of the checks.

use std::sync::Arc;

use tracebot_hal::{BaseDriver, ImuDriver, LidarDriver, WallClock, check_ports_differ};

use crate::devices::Devices;
use crate::finding::Notes;
use crate::inputs::Inputs;
use crate::test_drive::{Gyro, TestDrive};
use crate::watch::watch_at_rest;
use crate::{Checkup, Diagnosis, Finding, Verdict};

impl Checkup {
    /// Checks every device, and gives each finding to `show` as it is made.
    pub fn run(&self, mut show: impl FnMut(&Finding)) -> Diagnosis {
        let mut notes = Notes { diagnosis: Diagnosis::default(), show: &mut show };
        match check_ports_differ(&self.lidar, &self.base) {
            Ok(()) => self.check_devices(&mut notes),
            Err(error) => notes.add(Verdict::Failed, error),
        }
        notes.diagnosis
    }

    fn check_devices(&self, notes: &mut Notes) {
        let clock = Arc::new(WallClock::default());
        let mut devices = Devices::open(self, clock.clone(), notes);
        self.warn_of_simulated_devices(notes);
        let inputs = Inputs::open(&self.base, notes);
        inputs.try_out(self, notes);
        let failed_before_watching = notes.diagnosis.count(Verdict::Failed);
        let imu_at_rest = watch_at_rest(self, &mut devices, &*clock, notes);
        if self.is_interrupted() {
            return notes.add(Verdict::Failed, "interrupted before the checks were done");
        } else if !self.may_move {
            return;
        }
        // A failure that comes with a corrected setting, such as the IMU's mounting, does not prevent the move.
        let healthy = failed_before_watching == 0
            && notes.diagnosis.count(Verdict::Failed) == notes.diagnosis.corrections.len();
        let (Some(lidar), Some(mut base), true) = (devices.lidar, devices.base, healthy) else {
            return notes
                .add(Verdict::Failed, "move: skipped. It needs a real lidar and base, and no failed device");
        };
        if let Some(program) = &self.guard_program
            && let Err(error) = base.start_guard(program)
        {
            return notes.add(Verdict::Failed, error);
        }
        let gyro = devices.imu.zip(imu_at_rest).map(|(imu, at_rest)| Gyro { imu, at_rest });
        let result = TestDrive::new(self, base, lidar, gyro, inputs, clock).run(notes);
        if let Err(error) = result {
            notes.add(Verdict::Failed, format!("move: {error}"));
        }
    }

    fn warn_of_simulated_devices(&self, notes: &mut Notes) {
        for (name, is_simulated) in [
            ("lidar", self.lidar.driver == LidarDriver::Sim),
            ("base", self.base.driver == BaseDriver::Sim),
            ("imu", self.imu.driver == ImuDriver::Sim),
        ] {
            if is_simulated {
                let text = format!("{name}: a job would simulate it. Set `{name}.driver` for a real one");
                notes.add(Verdict::Warning, text);
            }
        }
    }
}
