//! Finds out from the start of a recording which topics to read and where the sensors sit.

use std::collections::BTreeMap;

use tracebot_core::Pose;

use super::Topics;
use super::container::Container;
use super::frames::Frames;
use crate::ros::{self, Header, Imu, LaserScan, Message, Odometry, TfMessage, Transform};

/// Every publisher is expected to have spoken this long after the first message.
const SETTLE_S: f64 = 10.0;

pub enum OdometrySource {
    Topic(String),
    /// The TF link down to this frame.
    Tf(String),
    None,
}

pub struct Layout {
    pub scan_topic: String,
    pub lidar: Transform,
    pub odometry: OdometrySource,
    pub imu: Option<(String, Transform)>,
    /// The place of the odometry's frame in `map`.
    pub origin: Pose,
    /// What had to be assumed.
    pub warnings: Vec<String>,
}

/// For each topic of one type, the frame of its first message.
#[derive(Default)]
struct Candidates(BTreeMap<String, String>);

impl Candidates {
    /// The wanted topic, or else the one with the most usual name.
    fn choose(
        &self,
        wanted: Option<&str>,
        usual: &str,
        type_name: &str,
    ) -> Result<Option<(&String, &String)>, String> {
        let Some(wanted) = wanted else {
            return Ok(self.0.iter().min_by_key(|(topic, _)| (!topic.ends_with(usual), topic.len())));
        };
        let found = self.0.iter().find(|(topic, _)| topic.trim_matches('/') == wanted.trim_matches('/'));
        found.map(Some).ok_or_else(|| {
            format!("it has no {type_name} on {wanted}; topics of that type: {}", list(self.0.keys()))
        })
    }
}

fn list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    let names: Vec<String> = names.take(30).map(|name| name.escape_debug().to_string()).collect();
    if names.is_empty() { "none".into() } else { names.join(", ") }
}

#[derive(Default)]
struct Census {
    scans: Candidates,
    imus: Candidates,
    odometry: Candidates,
    /// The parent frame of each odometry topic.
    odometry_frames: BTreeMap<String, String>,
    frames: Frames,
}

impl Layout {
    /// Reads until everything is settled, or to the end.
    pub fn discover(mut container: Container, topics: &Topics) -> Result<Self, String> {
        let mut census = Census::default();
        let mut next_look = None;
        while let Some(message) = container.next() {
            if let Some(channel) = container.channels.get(&message.channel) {
                census.add(&channel.topic, &channel.type_name, &message.data);
            }
            if message.log_time > *next_look.get_or_insert(message.log_time + SETTLE_S) {
                next_look = None;
                if let Ok(Some((layout, true))) = census.layout(topics) {
                    return Ok(layout);
                }
            }
        }
        census.layout(topics)?.map(|(layout, _)| layout).ok_or_else(|| {
            let found = list(container.channels.values().map(|channel| &channel.topic));
            let damage = container.skipped.map(|(_, why)| why).or(container.cut_off);
            let damage = damage.map(|why| format!("; it is damaged ({why})")).unwrap_or_default();
            format!("it has no ROS 2 {} message; its topics: {found}{damage}", LaserScan::NAME)
        })
    }
}

impl Census {
    fn add(&mut self, topic: &str, type_name: &str, data: &[u8]) {
        let note_frame = |candidates: &mut Candidates| {
            if let Some(header) = ros::decode::<Header>(data) {
                candidates.0.entry(topic.to_owned()).or_insert(header.frame_id);
            }
        };
        match type_name {
            LaserScan::NAME => note_frame(&mut self.scans),
            Imu::NAME => note_frame(&mut self.imus),
            Odometry::NAME if !self.odometry.0.contains_key(topic) => {
                if let Some(message) = ros::decode::<Odometry>(data) {
                    self.odometry.0.insert(topic.to_owned(), message.child_frame_id);
                    self.odometry_frames.insert(topic.to_owned(), message.header.frame_id);
                }
            }
            TfMessage::NAME => {
                let links = ros::decode(data).map_or_else(Vec::new, |TfMessage(links)| links);
                links.iter().for_each(|link| self.frames.add(link));
            }
            _ => {}
        }
    }

    /// The layout once there is a scan, and whether reading on could not improve it.
    fn layout(&self, topics: &Topics) -> Result<Option<(Layout, bool)>, String> {
        let scan = self.scans.choose(topics.scan.as_deref(), "/scan", LaserScan::NAME)?;
        let wheels = self.odometry.choose(topics.odometry.as_deref(), "/odom", Odometry::NAME)?;
        let imu = self.imus.choose(topics.imu.as_deref(), "/imu", Imu::NAME)?;
        let Some((scan_topic, scan_frame)) = scan else { return Ok(None) };

        let mut warnings = Vec::new();
        let (odometry, odometry_frame, base) = match (wheels, self.frames.odometry_link(scan_frame)) {
            (Some((topic, base)), _) => {
                let base = if base.is_empty() { "base_link" } else { base };
                let frame = self.odometry_frames.get(topic).cloned().unwrap_or_default();
                (OdometrySource::Topic(topic.clone()), frame, base.to_owned())
            }
            (None, Some((frame, base))) => (OdometrySource::Tf(base.clone()), frame, base),
            (None, None) => {
                warnings
                    .push("it has no odometry, as a topic or in TF, so only the scans show motion".into());
                (OdometrySource::None, String::new(), scan_frame.clone())
            }
        };
        let lidar = self.frames.find(&base, scan_frame).unwrap_or_else(|| {
            warnings.push(format!(
                "TF does not place {scan_frame:?} on {base:?}; the lidar is taken to be at the centre"
            ));
            Transform::default()
        });
        let settled = warnings.is_empty();
        let imu = imu.and_then(|(topic, frame)| {
            let place = self.frames.find(&base, frame);
            if place.is_none() {
                warnings.push(format!("TF does not place {frame:?} on {base:?}, so the IMU is not used"));
            }
            Some((topic.clone(), place?))
        });
        if topics.scan.is_none() && self.scans.0.len() > 1 {
            warnings
                .push(format!("of the scan topics {}, {scan_topic:?} is read", list(self.scans.0.keys())));
        }
        let origin = self.frames.find("map", &odometry_frame).map(Transform::planar);
        let origin = origin.filter(|origin| origin.is_finite()).unwrap_or_default();
        if !lidar.planar().is_finite() {
            return Err(format!("the place of {scan_frame:?} in TF is not a number"));
        }
        Ok(Some((Layout { scan_topic: scan_topic.clone(), lidar, odometry, imu, origin, warnings }, settled)))
    }
}
