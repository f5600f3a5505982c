//! The loop on the lidar's thread, which turns the port's bytes into scans.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tracebot_core::Scan;

use super::handshake::{Connection, SPIN_UP, Stream};
use super::turns::TurnAssembler;
use crate::link::Link;
use crate::protocol::rplidar::NAME;
use crate::protocol::rplidar_samples::{
    CAPSULE_BYTES, CAPSULE_SAMPLES, DenseDecoder, NODE_BYTES, StandardDecoder,
};
use crate::serial::Port;
use crate::worker::{Feed, Shutdown, StallDetector, lock};
use crate::{Clock, DeviceError, LidarSettings, Problem};

/// A running lidar that finishes no turn for this long is restarted.
const TURN_TIMEOUT: Duration = Duration::from_millis(1500);
/// Reading in batches saves wake-ups, and the port's buffer holds many times this much.
const READ_PERIOD: Duration = Duration::from_millis(4);
const READ_TIMEOUT: Duration = Duration::from_millis(40);
/// A lidar that states a shorter range than this is not believed.
const MIN_STATED_RANGE_M: f64 = 1.0;
/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: usize = 10;

#[derive(Default)]
pub(super) struct Diagnostics {
    pub breaks: u64,
    pub health_warning: Option<u16>,
}

pub(super) struct Reader {
    pub settings: LidarSettings,
    pub clock: Arc<dyn Clock>,
    pub feed: Feed<Scan>,
    pub diagnostics: Arc<Mutex<Diagnostics>>,
}

impl Reader {
    fn link(&self) -> Link {
        Link {
            key: "lidar.port",
            device: NAME,
            path: self.settings.port.clone(),
            baud: self.settings.baud,
            no_answer_hint: "Check its 5 V supply (1.5 A to start), the cable, and `lidar.baud`; an older \
                             CP2102 adapter cannot do 1,000,000 baud",
        }
    }

    /// The age of the newest decoded sample: it waited for the next packet to be measured, and then sent.
    fn sample_delay_s(&self, stream: &Stream) -> f64 {
        let packet_samples = if stream.dense { CAPSULE_SAMPLES } else { 1 };
        let packet_bytes = if stream.dense { CAPSULE_BYTES } else { NODE_BYTES };
        let sending_s = (packet_bytes * BITS_PER_BYTE) as f64 / f64::from(self.settings.baud);
        (packet_samples as f64 + 0.5) * stream.sample_s + sending_s
    }

    pub fn connect_and_read(&self, shutdown: &Shutdown) -> Result<Infallible, DeviceError> {
        let mut lidar = Connection::new(Port::open(&self.link())?, shutdown);
        let stream = lidar.start(&self.settings)?;
        let delay = self.sample_delay_s(&stream);
        self.feed.set_identity(stream.identity);
        lock(&self.diagnostics).health_warning = stream.health_warning;
        let own_range = if stream.range_m >= MIN_STATED_RANGE_M { stream.range_m } else { f64::INFINITY };
        let max_range = self.settings.range_m.min(own_range) as f32;
        let mut turns = TurnAssembler::new(stream.sample_s, max_range, self.settings.upside_down);
        let mut dense = DenseDecoder::default();
        let mut standard = StandardDecoder::default();
        let mut bytes = stream.first_bytes;
        let mut samples = Vec::new();
        let earlier_breaks = lock(&self.diagnostics).breaks;
        let mut deadline = Instant::now() + SPIN_UP;
        let mut turning = false;
        let mut last_byte = None;
        let mut last_sample = None;
        let mut stall_detector = StallDetector::start();
        loop {
            shutdown.sleep(READ_PERIOD)?;
            lidar.port.receive(&mut bytes, READ_TIMEOUT)?;
            let now = Instant::now();
            let time = self.clock.now();
            deadline += stall_detector.measure_stall();
            if stream.dense {
                dense.feed(&bytes, &mut samples);
            } else {
                standard.feed(&bytes, &mut samples);
            }
            let breaks = dense.breaks() + standard.breaks() + turns.holes();
            lock(&self.diagnostics).breaks = earlier_breaks + breaks;
            for scan in turns.add(&samples, time - delay) {
                self.feed.publish(scan);
                deadline = now + TURN_TIMEOUT;
                if !turning {
                    turning = true;
                    // Starting a scan puts the motor back to its default speed.
                    lidar.set_motor(self.settings.rate_hz)?;
                }
            }
            if !bytes.is_empty() {
                last_byte = Some(now);
            }
            if !samples.is_empty() {
                last_sample = Some(now);
            }
            if now > deadline {
                let recent = |last: Option<Instant>| last.is_some_and(|last| now - last < TURN_TIMEOUT / 2);
                return Err(match (recent(last_byte), recent(last_sample)) {
                    (false, _) if !turning => lidar.will_not_scan(),
                    (false, _) => {
                        self.link().error(Problem::Silent, "it fell silent. Check its supply and cable")
                    }
                    (true, false) => self.link().garbage(),
                    (true, true) => self.link().error(
                        Problem::Fault,
                        "no whole turn arrives. Check that its head turns freely, and the cable",
                    ),
                });
            }
            bytes.clear();
            samples.clear();
        }
    }
}
