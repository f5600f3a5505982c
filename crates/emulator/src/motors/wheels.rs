//! The wheels that every emulated controller turns.

use tracebot_core::Twist;
use tracebot_hal::BaseSettings;
use tracebot_sim::Simulator;

use crate::Fault;
use crate::firmware::RobotState;

/// A wheel's speed at full power.
const TOP_SPEED_MPS: f64 = 1.0;
/// With `Fault::EncoderWrap`, the encoders start this many counts short of wrapping.
const COUNTS_BEFORE_WRAP: i32 = 500;

/// The simulated wheels, wired to a controller's two channels as `settings` says.
pub(super) struct Wheels {
    pub sim: Simulator,
    pub settings: BaseSettings,
    /// What each channel is asked for, in metres a second.
    speeds: [f64; 2],
    /// Whether the controller's speed loops are running. If not, it applies a fixed duty.
    regulated: bool,
    /// The counts when they were last zeroed.
    origin: [i32; 2],
}

impl Wheels {
    pub fn new(sim: &Simulator, settings: &BaseSettings) -> Self {
        Self {
            sim: sim.clone(),
            settings: settings.clone(),
            speeds: [0.0; 2],
            regulated: false,
            origin: [0; 2],
        }
    }

    pub fn set_channel_ticks_per_second(&mut self, channel: usize, ticks: f64) {
        self.speeds[channel] = ticks * self.settings.metres_per_tick();
        self.regulated = true;
    }

    pub fn set_ticks_per_second(&mut self, ticks: [f64; 2]) {
        self.speeds = ticks.map(|ticks| ticks * self.settings.metres_per_tick());
        self.regulated = true;
    }

    /// Applies shares of full power, with no speed loop.
    pub fn set_duties(&mut self, duties: [f64; 2]) {
        self.speeds = duties.map(|duty| duty.clamp(-1.0, 1.0) * TOP_SPEED_MPS);
        self.regulated = false;
    }

    pub fn cut_drive(&mut self) {
        self.set_duties([0.0; 2]);
    }

    /// Drives the simulated robot at the speeds that are set, as the faults change them.
    pub fn apply(&mut self, now: &RobotState) {
        if now.has(Fault::ControllerFault) {
            self.cut_drive();
        }
        let mut speeds = self.speeds;
        if now.has(Fault::DoubleSpeed) {
            speeds = speeds.map(|speed| 2.0 * speed);
        }
        if self.regulated && now.has(Fault::ReversedEncoder) {
            // The more the loop pushes, the larger the error that it sees. At rest, one stray count sets it off.
            let error = speeds[0] + self.settings.channel_speeds(self.sim.wheel_velocity())[0];
            speeds[0] = TOP_SPEED_MPS.copysign(error);
        }
        self.sim.drive(self.settings.velocity_of(speeds));
    }

    /// A motion as the two encoders count it.
    fn in_ticks(&self, motion: Twist, now: &RobotState) -> [i32; 2] {
        let mut metres = self.settings.channel_speeds(motion);
        if now.has(Fault::ReversedEncoder) {
            metres[0] = -metres[0];
        }
        metres.map(|metres| (metres / self.settings.metres_per_tick()).round() as i64 as i32)
    }

    pub fn ticks_per_second(&self, now: &RobotState) -> [i32; 2] {
        self.in_ticks(self.sim.wheel_velocity(), now)
    }

    pub fn counts(&self, now: &RobotState) -> [i32; 2] {
        let [left, right] = self.sim.wheel_travel(self.settings.track_m);
        let ticks =
            self.in_ticks(Twist::new((left + right) / 2.0, (right - left) / self.settings.track_m), now);
        let initial = if now.has(Fault::EncoderWrap) { i32::MAX - COUNTS_BEFORE_WRAP } else { 0 };
        [0, 1].map(|i| ticks[i].wrapping_add(initial).wrapping_sub(self.origin[i]))
    }

    pub fn zero_counts(&mut self, now: &RobotState) {
        self.origin = [0; 2];
        self.origin = self.counts(now);
    }

    pub fn battery_decivolts(&self) -> u16 {
        (self.sim.battery_v() * 10.0).round() as u16
    }
}
