//! An Arduino that runs ros_arduino_bridge.

use super::wheels::Wheels;
use crate::firmware::{Firmware, RobotState};

/// The period of the sketch's control loop. Speeds are in counts for each period.
const FRAME_S: f64 = 0.033;
/// The sketch stops the motors after this long without a command.
const AUTO_STOP_S: f64 = 2.0;
const FULL_PWM: f64 = 255.0;
/// How long a Mega 2560's bootloader waits for a programmer.
const BOOTLOADER_S: f64 = 1.0;
const MAX_LINE_BYTES: usize = 64;

pub(super) struct Arduino {
    wheels: Wheels,
    driven_at: f64,
    /// When the bootloader hands over to the sketch.
    boots_at: f64,
}

impl Arduino {
    pub fn new(wheels: Wheels) -> Self {
        Self { wheels, driven_at: 0.0, boots_at: 0.0 }
    }

    fn handle(&mut self, line: &str, now: &RobotState) -> String {
        let mut words = line.split(' ');
        let command = words.next().unwrap_or_default();
        // As with `atoi`, an argument that is missing or not a number is zero.
        let mut arguments = [0.0; 2];
        for (argument, word) in arguments.iter_mut().zip(words) {
            *argument = f64::from(word.parse::<i16>().unwrap_or(0));
        }
        match command {
            "b" => return "57600".into(),
            "e" => return self.wheels.counts(now).map(|count| count.to_string()).join(" "),
            "m" if arguments == [0.0; 2] => self.wheels.cut_drive(),
            "m" => self.wheels.set_ticks_per_second(arguments.map(|ticks| ticks / FRAME_S)),
            "o" => self.wheels.set_duties(arguments.map(|power| power / FULL_PWM)),
            "r" => self.wheels.zero_counts(now),
            "u" => {}
            _ => return "Invalid Command".into(),
        }
        if matches!(command, "m" | "o") {
            self.driven_at = now.time;
        }
        "OK".into()
    }
}

impl Firmware for Arduino {
    fn serve(&mut self, input: &[u8], now: &RobotState, output: &mut Vec<u8>) -> Option<usize> {
        if now.time < self.boots_at && !input.is_empty() {
            // The bootloader takes any byte for a programmer's, and then waits for ever.
            self.boots_at = f64::INFINITY;
            return Some(input.len());
        }
        let Some(end) = input.iter().position(|&byte| byte == b'\r') else {
            return (input.len() > MAX_LINE_BYTES).then_some(input.len());
        };
        let reply = self.handle(&String::from_utf8_lossy(&input[..end]), now);
        output.extend(reply.bytes());
        output.extend(b"\r\n");
        Some(end + 1)
    }

    fn port_opened(&mut self, now: &RobotState) {
        self.wheels.cut_drive();
        self.wheels.zero_counts(now);
        self.boots_at = now.time + BOOTLOADER_S;
    }

    fn step(&mut self, now: &RobotState, _: &mut Vec<u8>) {
        if now.time - self.driven_at > AUTO_STOP_S {
            self.wheels.cut_drive();
        }
        self.wheels.apply(now);
    }
}
