//! A route made ready to drive: its corners rounded, the robot's place on it, and the speed that it allows.

use tracebot_core::{Point, Pose, Robot, Route, wrap_angle};

/// A bend sharper than this, in radians, is taken by stopping and turning instead of on the move.
const CUSP_RAD: f64 = 2.0;
/// The share of the robot's limits that the speed plan uses. The rest is for correcting errors.
const HEADROOM: f64 = 0.9;
/// Points that were passed are kept for rounding the corner that the robot is in.
const HISTORY: usize = 64;
/// The moving average that rounds the route is taken over this many samples.
const SAMPLES: u32 = 8;
/// The tangent shrinks to nothing at a hairpin. These floors keep the curvature, and the robot's advance, finite.
const LEAST_TANGENT_FOR_CURVATURE: f64 = 0.3;
const LEAST_TANGENT_FOR_ADVANCE: f64 = 0.5;
/// The robot has reached a stop within this share of the rounding: braking never ends exactly on it.
const REACHED_STOP: f64 = 0.08;
/// It has left the stop once it is this share of the rounding beyond.
const LEFT_STOP: f64 = 0.1;

/// How sharply the route bends at a node.
#[derive(Clone, Copy)]
struct Bend {
    /// Between the ways in and out.
    angle: f64,
    /// What cutting across would save. It peaks at the very tip of a hairpin, where the angle is flat.
    saving: f64,
}

/// The nodes from one stop to the next, by index.
#[derive(Clone, Copy)]
struct Section {
    from: usize,
    to: usize,
}

#[derive(Clone, Copy, Debug)]
struct Node {
    at: Point,
    /// Distance from the first node.
    along: f64,
    /// The top speed here that still lets the robot slow for everything ahead.
    speed: f64,
    /// Whether the route asks for a stop here.
    is_stop: bool,
}

/// The nodes from one stop to the next, as a curve: the moving average of the line through them.
#[derive(Clone, Copy)]
pub(crate) struct Curve<'a> {
    nodes: &'a [Node],
    /// The average reaches this far each way.
    rounding: f64,
}

impl Curve<'_> {
    /// The line itself. It goes straight on past both ends, so that steering stays calm near a stop.
    fn line(&self, along: f64) -> Point {
        let next = self.nodes.partition_point(|node| node.along <= along).clamp(1, self.nodes.len() - 1);
        let (a, b) = (self.nodes[next - 1], self.nodes[next]);
        a.at.lerp(b.at, (along - a.along) / (b.along - a.along).max(1e-9))
    }

    pub(crate) fn point(&self, along: f64) -> Point {
        let half = f64::from(SAMPLES) / 2.0;
        let sample = |step: u32| self.line(along + self.rounding * (f64::from(step) + 0.5 - half) / half);
        (0..SAMPLES).map(sample).fold(Point::default(), |sum, point| sum + point) * f64::from(SAMPLES).recip()
    }

    /// The derivative of `point`: shorter than 1 in a bend.
    fn tangent(&self, along: f64) -> Point {
        (self.line(along + self.rounding) - self.line(along - self.rounding)) * (0.5 / self.rounding)
    }

    pub(crate) fn pose(&self, along: f64) -> Pose {
        Pose::at(self.point(along), self.tangent(along).angle())
    }

    pub(crate) fn curvature(&self, along: f64) -> f64 {
        let [before, after] = [-0.5, 0.5].map(|side| self.tangent(along + side * self.rounding).angle());
        wrap_angle(after - before)
            / (self.rounding * self.tangent(along).length().max(LEAST_TANGENT_FOR_CURVATURE))
    }

    fn bend(&self, node: &Node) -> Bend {
        let into = node.at - self.line(node.along - self.rounding);
        let out = self.line(node.along + self.rounding) - node.at;
        Bend {
            angle: into.cross(out).atan2(into.dot(out)).abs(),
            saving: into.length() + out.length() - (into + out).length(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Course {
    /// The number of the first node.
    first: u64,
    nodes: Vec<Node>,
    /// The nodes at which the robot stops, the first and the last among them.
    stops: Vec<usize>,
    /// The last node passed.
    index: usize,
    along: f64,
    rounding: f64,
    braking: f64,
}

impl Course {
    /// The course for `route`, keeping the robot's place if the route continues this one.
    pub(crate) fn replaced(&self, route: &Route, robot: &Robot, rounding: f64) -> Self {
        let continues = (self.first..=self.reached()).contains(&route.first) && !route.points.is_empty();
        let passed = if continues { &self.nodes[..(route.first - self.first) as usize] } else { &[] };
        let history = &passed[passed.len().saturating_sub(HISTORY)..];
        let mut nodes: Vec<Node> = Vec::with_capacity(history.len() + route.points.len());
        let ahead =
            (route.first..).zip(&route.points).map(|(number, &at)| (at, route.stops.contains(&number)));
        let points = history.iter().map(|node| (node.at, node.is_stop)).chain(ahead);
        for (at, is_stop) in points.take_while(|(at, _)| at.is_finite()) {
            let along = nodes.last().map_or(0.0, |last| last.along + last.at.distance(at));
            nodes.push(Node { at, along, speed: 0.0, is_stop });
        }
        let first = route.first - history.len() as u64;
        let index =
            if continues { (self.reached() - first) as usize } else { 0 }.min(nodes.len().saturating_sub(1));
        let beyond =
            self.nodes.get(self.index).filter(|_| continues).map_or(0.0, |node| self.along - node.along);
        let along = nodes.get(index).map_or(0.0, |node| node.along + beyond);
        let braking = robot.max_accel_mps2 * HEADROOM;
        let mut course = Self { first, nodes, stops: Vec::new(), index, along, rounding, braking };
        if course.nodes.len() > 1 {
            course.find_stops();
            course.plan_speeds(robot);
        }
        course
    }

    fn find_stops(&mut self) {
        let whole = Curve { nodes: &self.nodes, rounding: self.rounding };
        let bends: Vec<Bend> = self.nodes.iter().map(|node| whole.bend(node)).collect();
        let is_cusp = |&index: &usize| {
            let Bend { angle, saving } = bends[index];
            self.nodes[index].is_stop
                || (angle > CUSP_RAD && saving > bends[index - 1].saving && saving >= bends[index + 1].saving)
        };
        let last = self.nodes.len() - 1;
        self.stops = std::iter::once(0).chain((1..last).filter(is_cusp)).chain([last]).collect();
    }

    fn plan_speeds(&mut self, robot: &Robot) {
        for ends in self.stops.windows(2) {
            let nodes = &mut self.nodes[ends[0]..=ends[1]];
            let curve = Curve { nodes, rounding: self.rounding };
            let curvatures: Vec<f64> = nodes.iter().map(|node| curve.curvature(node.along)).collect();
            for index in (1..nodes.len() - 1).rev() {
                let next = nodes[index + 1];
                let change =
                    (curvatures[index + 1] - curvatures[index - 1]) / (next.along - nodes[index - 1].along);
                let turning = robot.max_turn_radps * HEADROOM / curvatures[index].abs();
                let swerving = (robot.max_turn_accel_radps2 * HEADROOM / change.abs()).sqrt();
                let slowing =
                    (next.speed.powi(2) + 2.0 * self.braking * (next.along - nodes[index].along)).sqrt();
                nodes[index].speed = robot.max_speed_mps.min(turning).min(swerving).min(slowing);
            }
        }
    }

    pub(crate) fn reached(&self) -> u64 {
        self.first + self.index as u64
    }

    /// Whether the robot has yet to set off from a stop that the route asks for.
    pub(crate) fn is_at_stop(&self) -> bool {
        self.nodes
            .get(self.index)
            .is_some_and(|node| node.is_stop && self.along - node.along < LEFT_STOP * self.rounding)
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.index + 1 >= self.nodes.len()
    }

    /// The section that the robot is in. `None` at the end.
    fn section(&self) -> Option<Section> {
        let next = self.stops.partition_point(|&stop| stop <= self.index);
        Some(Section { from: *self.stops.get(next.checked_sub(1)?)?, to: *self.stops.get(next)? })
    }

    /// The curve that the robot is on, and how far along it is. `None` at the end.
    pub(crate) fn place(&self) -> Option<(Curve<'_>, f64)> {
        let Section { from, to } = self.section()?;
        Some((Curve { nodes: &self.nodes[from..=to], rounding: self.rounding }, self.along))
    }

    /// Slides the robot's place forward to beside `position`. It never goes back, jumps or skips a stop, so a
    /// lap that runs close beside another is not mistaken for it.
    pub(crate) fn advance(&mut self, position: Point) {
        let Some((curve, along)) = self.place() else { return };
        let Some(Section { to: stop, .. }) = self.section() else { return };
        let tangent = curve.tangent(along);
        let ahead = (position - curve.point(along)).dot(tangent.unit())
            / tangent.length().max(LEAST_TANGENT_FOR_ADVANCE);
        self.along += ahead.clamp(0.0, self.rounding / 2.0);
        if self.nodes[stop].along - self.along <= REACHED_STOP * self.rounding {
            self.along = self.nodes[stop].along;
        }
        while self.index < stop && self.nodes[self.index + 1].along <= self.along {
            self.index += 1;
        }
    }

    /// The top speed at the robot's place.
    pub(crate) fn speed(&self) -> f64 {
        let [Some(last), Some(next)] = [0, 1].map(|step| self.nodes.get(self.index + step)) else {
            return 0.0;
        };
        let slowing = (next.speed.powi(2) + 2.0 * self.braking * (next.along - self.along).max(0.0)).sqrt();
        if last.speed > 0.0 { slowing.min(last.speed.max(next.speed)) } else { slowing }
    }
}
