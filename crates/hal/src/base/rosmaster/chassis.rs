//! The robot as the firmware believes it to be. Its wheels and track are fixed by the car type.

use crate::BaseSettings;

/// Turns true speeds into those that make the firmware count at the right rate.
pub(super) struct Chassis {
    /// The firmware's metres for each true metre.
    scale: f64,
    turning_width_m: f64,
    /// The firmware clips each wheel at this.
    top_speed_mps: f64,
}

impl Chassis {
    pub fn new(settings: &BaseSettings) -> Self {
        // From firmware 3.5.1.
        let (ticks_per_turn, circumference_m, turning_width_m, top_speed_mps) = match settings.car_type {
            2 => (2464.0, 0.251_327, 0.4282, 0.7),
            4 => (1320.0, 0.2152, 0.329_11, 1.0),
            _ => (1320.0, 0.204_203, 0.329_11, 1.0),
        };
        let scale = circumference_m / ticks_per_turn / settings.metres_per_tick();
        Self { scale, turning_width_m, top_speed_mps }
    }

    /// The speed and the rate of turn to send, for these true speeds of the left and right wheels.
    pub fn motion_for(&self, speeds: [f64; 2]) -> (f64, f64) {
        let [left, right] = speeds.map(|speed| speed * self.scale);
        // Clipping one wheel alone would change the curve.
        let share = (self.top_speed_mps / left.abs().max(right.abs())).min(1.0);
        (share * (left + right) / 2.0, share * (right - left) / self.turning_width_m)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_speed_beyond_the_firmwares_limit_keeps_its_curve() {
        let chassis = Chassis::new(&BaseSettings::default());
        let [slow, fast] = [[0.2, 0.4], [1.0, 2.0]].map(|speeds| chassis.motion_for(speeds));
        assert!((fast.0 - 0.75).abs() < 1e-9 && (fast.1 / fast.0 - slow.1 / slow.0).abs() < 1e-9);
        assert_eq!(chassis.motion_for([0.0; 2]), (0.0, 0.0));
    }
}
