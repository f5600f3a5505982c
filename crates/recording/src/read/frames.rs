//! The tree of coordinate frames that TF messages describe.

use std::collections::BTreeMap;

use crate::ros::{Transform, TransformStamped};

/// A chain longer than this has a loop in it.
const LONGEST_CHAIN: usize = 64;

/// ROS 1 put a slash before frame names, and some ROS 2 drivers still do.
pub fn plain(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

/// Each frame's parent, and its first known place there.
#[derive(Default)]
pub struct Frames(BTreeMap<String, (String, Transform)>);

impl Frames {
    pub fn add(&mut self, link: &TransformStamped) {
        let parent = plain(&link.header.frame_id).to_owned();
        self.0.entry(plain(&link.child_frame_id).to_owned()).or_insert((parent, link.transform));
    }

    /// The frame itself and each of its ancestors, with the frame's place in it.
    fn ancestry<'a>(&'a self, frame: &'a str) -> impl Iterator<Item = (&'a str, Transform)> {
        let parent = |&(name, place): &(&str, Transform)| {
            self.0.get(name).map(|(parent, link)| (parent.as_str(), link.compose(place)))
        };
        std::iter::successors(Some((plain(frame), Transform::default())), parent).take(LONGEST_CHAIN)
    }

    /// Where `frame` is, as seen from `from`.
    pub fn find(&self, from: &str, frame: &str) -> Option<Transform> {
        self.ancestry(from).find_map(|(shared, viewer)| {
            let (_, place) = self.ancestry(frame).find(|&(name, _)| name == shared)?;
            Some(viewer.inverse().compose(place))
        })
    }

    /// The odometry frame above `sensor`, and the robot's frame directly under it.
    pub fn odometry_link(&self, sensor: &str) -> Option<(String, String)> {
        let names: Vec<&str> = self.ancestry(sensor).map(|(name, _)| name).collect();
        let link = names.windows(2).find(|link| link[1].contains("odom"))?;
        Some((link[1].to_owned(), link[0].to_owned()))
    }
}
