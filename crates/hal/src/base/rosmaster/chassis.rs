//! The robot as the firmware believes it to be. Its wheels and track are fixed by the car type.

use tracebot_core::Twist;

use crate::BaseSettings;

/// The constants of one car type, from firmware 3.5.1.
struct CarType {
    ticks_per_turn: f64,
    circumference_m: f64,
    turning_width_m: f64,
    /// The firmware clips each wheel at this.
    top_speed_mps: f64,
}

impl CarType {
    const X3: Self = Self {
        ticks_per_turn: 1320.0,
        circumference_m: 0.204_203,
        turning_width_m: 0.329_11,
        top_speed_mps: 1.0,
    };
    const X3_PLUS: Self = Self {
        ticks_per_turn: 2464.0,
        circumference_m: 0.251_327,
        turning_width_m: 0.4282,
        top_speed_mps: 0.7,
    };
    const X1: Self = Self { circumference_m: 0.2152, ..Self::X3 };

    fn numbered(car_type: u8) -> Self {
        match car_type {
            2 => Self::X3_PLUS,
            4 => Self::X1,
            _ => Self::X3,
        }
    }
}

/// Turns true speeds into those that make the firmware count at the right rate.
pub(super) struct Chassis {
    /// The firmware's metres for each true metre.
    scale: f64,
    car: CarType,
}

impl Chassis {
    pub fn new(settings: &BaseSettings) -> Self {
        let car = CarType::numbered(settings.car_type);
        let scale = car.circumference_m / car.ticks_per_turn / settings.metres_per_tick();
        Self { scale, car }
    }

    /// The velocity to send, for these true speeds of the left and right wheels.
    pub fn motion_for(&self, speeds: [f64; 2]) -> Twist {
        let [left, right] = speeds.map(|speed| speed * self.scale);
        // Clipping one wheel alone would change the curve.
        let share = (self.car.top_speed_mps / left.abs().max(right.abs())).min(1.0);
        Twist::new(share * (left + right) / 2.0, share * (right - left) / self.car.turning_width_m)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_speed_beyond_the_firmwares_limit_keeps_its_curve() {
        let chassis = Chassis::new(&BaseSettings::default());
        let [slow, fast] = [[0.2, 0.4], [1.0, 2.0]].map(|speeds| chassis.motion_for(speeds));
        assert!(
            (fast.linear - 0.75).abs() < 1e-9
                && (fast.angular / fast.linear - slow.angular / slow.linear).abs() < 1e-9
        );
        assert_eq!(chassis.motion_for([0.0; 2]), Twist::ZERO);
    }
}
