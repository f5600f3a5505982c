//! An Arduino that runs ros_arduino_bridge.

use super::wheels::Wheels;
use crate::firmware::{Firmware, Moment};

const FRAME_S: f64 = 0.033;
const AUTO_STOP_S: f64 = 2.0;
/// How long a Mega 2560's bootloader waits for a programmer.
const BOOTLOADER_S: f64 = 1.0;
const LONGEST_LINE: usize = 64;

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

    fn obey(&mut self, line: &str, now: &Moment) -> String {
        let mut words = line.split(' ');
        let command = words.next().unwrap_or_default();
        // As with `atoi`, an argument that is missing or not a number is zero.
        let arguments =
            [(); 2].map(|()| f64::from(words.next().and_then(|word| word.parse::<i16>().ok()).unwrap_or(0)));
        match command {
            "b" => return "57600".into(),
            "e" => return self.wheels.counts(now).map(|count| count.to_string()).join(" "),
            "m" if arguments == [0.0; 2] => self.wheels.cut(),
            "m" => self.wheels.set_ticks_per_second(arguments.map(|ticks| ticks / FRAME_S)),
            "o" => self.wheels.set_duties(arguments.map(|power| power / 255.0)),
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
    fn serve(&mut self, input: &[u8], now: &Moment, output: &mut Vec<u8>) -> Option<usize> {
        if now.time < self.boots_at && !input.is_empty() {
            // The bootloader takes any byte for a programmer's, and then waits for ever.
            self.boots_at = f64::INFINITY;
            return Some(input.len());
        }
        let Some(end) = input.iter().position(|&byte| byte == b'\r') else {
            return (input.len() > LONGEST_LINE).then_some(input.len());
        };
        output.extend(self.obey(&String::from_utf8_lossy(&input[..end]), now).bytes().chain(*b"\r\n"));
        Some(end + 1)
    }

    fn port_opened(&mut self, now: &Moment) {
        self.wheels.cut();
        self.wheels.zero_counts(now);
        self.boots_at = now.time + BOOTLOADER_S;
    }

    fn step(&mut self, now: &Moment, _: &mut Vec<u8>) {
        if now.time - self.driven_at > AUTO_STOP_S {
            self.wheels.cut();
        }
        self.wheels.turn(now);
    }
}
