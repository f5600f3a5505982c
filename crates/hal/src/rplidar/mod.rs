//! Slamtec RPLIDARs: the S2 family in dense mode, and any model in standard mode.

mod handshake;
mod turns;

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use handshake::{Connection, SPIN_UP};
use tracebot_core::Scan;
pub use turns::TurnAssembler;

use crate::link::Link;
use crate::protocol::rplidar::NAME;
use crate::protocol::rplidar_samples::{CAPSULE_SAMPLES, DenseDecoder, StandardDecoder};
use crate::serial::Port;
use crate::worker::{Closing, Feed, Stopwatch, Worker, lock};
use crate::{Clock, DeviceError, Lidar, LidarSettings, Problem};

/// A running lidar that finishes no turn for this long is started afresh.
const TURN_WITHIN: Duration = Duration::from_millis(1500);
/// Reading in batches saves wake-ups, and the port's buffer holds many times this much.
const READ_EVERY: Duration = Duration::from_millis(4);

/// An RPLIDAR on a serial port.
pub struct Rplidar {
    feed: Feed<Scan>,
    condition: Arc<Mutex<Condition>>,
    _worker: Worker,
}

#[derive(Default)]
struct Condition {
    breaks: u64,
    health_warning: Option<u16>,
}

impl Rplidar {
    /// Starts the lidar and waits for its first turn, which can take some seconds.
    pub fn open(settings: &LidarSettings, clock: Arc<dyn Clock>) -> Result<Self, DeviceError> {
        settings.validate().map_err(DeviceError::in_section("lidar"))?;
        let (feed, condition) = (Feed::new(), Arc::<Mutex<Condition>>::default());
        let reader =
            Reader { settings: settings.clone(), clock, feed: feed.clone(), condition: condition.clone() };
        let worker = Worker::spawn("lidar", &feed, move |closing| reader.connect_and_read(closing))?;
        feed.first_answer()?;
        Ok(Self { feed, condition, _worker: worker })
    }

    /// The model, firmware, health and scan mode, in words.
    pub fn identity(&self) -> String {
        self.feed.identity()
    }

    /// The code of the warning that the lidar gave when it was last connected, if any.
    pub fn health_warning(&self) -> Option<u16> {
        lock(&self.condition).health_warning
    }

    /// How often damaged or missing bytes have cost samples. Zero means that none was lost.
    pub fn stream_breaks(&self) -> u64 {
        lock(&self.condition).breaks
    }
}

impl Lidar for Rplidar {
    fn poll(&mut self) -> Result<Option<Scan>, DeviceError> {
        self.feed.poll()
    }
}

struct Reader {
    settings: LidarSettings,
    clock: Arc<dyn Clock>,
    feed: Feed<Scan>,
    condition: Arc<Mutex<Condition>>,
}

impl Reader {
    fn link(&self) -> Link {
        Link {
            key: "lidar.port",
            device: NAME,
            path: self.settings.port.clone(),
            baud: self.settings.baud,
            if_silent: "Check its 5 V supply (1.5 A to start), the cable, and `lidar.baud`; an older CP2102 \
                        adapter cannot do 1,000,000 baud",
        }
    }

    fn connect_and_read(&self, closing: &Closing) -> Result<Infallible, DeviceError> {
        let mut lidar = Connection::new(Port::open(&self.link())?, closing);
        let stream = lidar.start(&self.settings)?;
        self.feed.set_identity(stream.identity);
        lock(&self.condition).health_warning = stream.health_warning;
        let own_range = if stream.range_m >= 1.0 { stream.range_m } else { f64::INFINITY };
        let max_range = self.settings.range_m.min(own_range) as f32;
        let mut turns = TurnAssembler::new(stream.sample_s, max_range, self.settings.upside_down);
        // The newest decoded sample is older than the capsule that released it, and that one's journey.
        let (held, packet_bits) = if stream.dense { (CAPSULE_SAMPLES, 840.0) } else { (1, 50.0) };
        let delay = (held as f64 + 0.5) * stream.sample_s + packet_bits / f64::from(self.settings.baud);

        let (mut dense, mut standard) = (DenseDecoder::default(), StandardDecoder::default());
        let (mut bytes, mut samples) = (stream.first_bytes, Vec::new());
        let earlier_breaks = lock(&self.condition).breaks;
        let (mut deadline, mut turning) = (Instant::now() + SPIN_UP, false);
        let (mut last_byte, mut last_sample) = (None, None);
        let mut stopwatch = Stopwatch::start();
        loop {
            closing.sleep(READ_EVERY)?;
            lidar.port.receive(&mut bytes, 10 * READ_EVERY)?;
            let (now, time) = (Instant::now(), self.clock.now());
            deadline += stopwatch.held_up_for();
            if stream.dense {
                dense.feed(&bytes, &mut samples);
            } else {
                standard.feed(&bytes, &mut samples);
            }
            let breaks = dense.breaks() + standard.breaks() + turns.holes();
            lock(&self.condition).breaks = earlier_breaks + breaks;
            for scan in turns.add(&samples, time - delay) {
                self.feed.publish(scan);
                deadline = now + TURN_WITHIN;
                if !std::mem::replace(&mut turning, true) {
                    // Starting a scan puts the motor back to its default speed.
                    lidar.set_motor(self.settings.rate_hz)?;
                }
            }
            last_byte = (!bytes.is_empty()).then_some(now).or(last_byte);
            last_sample = (!samples.is_empty()).then_some(now).or(last_sample);
            if now > deadline {
                let recent = |last: Option<Instant>| last.is_some_and(|last| now - last < TURN_WITHIN / 2);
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
