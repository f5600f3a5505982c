//! A route made ready to drive: the robot's place on it, where to aim, and how fast each point allows.

use tracebot_core::{Point, Robot, Route};

/// A bend sharper than this, in radians, is taken by stopping and turning instead of on the move.
const CUSP_RAD: f64 = 2.1;
/// The share of the robot's limits that the speed plan uses. The rest is for correcting errors.
const HEADROOM: f64 = 0.85;

#[derive(Clone, Copy, Debug)]
struct Mark {
    at: Point,
    /// Distance from the route's first point.
    along: f64,
    /// The top speed here that still lets the robot slow for everything ahead.
    speed: f64,
    stop: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bend {
    /// Between the way into a mark and the way out of it.
    angle: f64,
    /// What cutting across would save. It peaks at the very tip of a hairpin, where the angle does not.
    saving: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Course {
    first: u64,
    marks: Vec<Mark>,
    /// The last mark passed.
    index: usize,
    along: f64,
    braking: f64,
}

impl Course {
    /// `reached` is the number of the last point passed; `corner_m` the distance over which a bend is cut.
    pub(crate) fn new(route: &Route, reached: u64, robot: &Robot, corner_m: f64) -> Self {
        let mut marks: Vec<Mark> = Vec::with_capacity(route.points.len());
        for &at in route.points.iter().take_while(|point| point.is_finite()) {
            let along = marks.last().map_or(0.0, |last| last.along + last.at.distance(at));
            marks.push(Mark { at, along, speed: 0.0, stop: false });
        }
        let index = (reached.saturating_sub(route.first) as usize).min(marks.len().saturating_sub(1));
        let along = marks.get(index).map_or(0.0, |mark| mark.along);
        let mut course =
            Self { first: route.first, marks, index, along, braking: robot.max_accel_mps2 * HEADROOM };
        course.plan_speeds(robot, corner_m);
        course
    }

    fn plan_speeds(&mut self, robot: &Robot, corner_m: f64) {
        let bends: Vec<Bend> = self.marks.iter().map(|mark| self.bend(mark, corner_m)).collect();
        let mut ahead: Option<Mark> = None;
        for (index, mark) in self.marks.iter_mut().enumerate().rev() {
            let Bend { angle: bend, saving } = bends[index];
            let sharpest = bend > CUSP_RAD
                && bends.get(index + 1).is_none_or(|next| saving >= next.saving)
                && saving > bends[index.saturating_sub(1)].saving;
            mark.stop = sharpest || ahead.is_none();
            if let (Some(next), false) = (ahead, mark.stop) {
                let turning = robot.max_turn_radps * HEADROOM * corner_m * 1.2 / bend.max(1e-6);
                let slowing = (next.speed.powi(2) + 2.0 * self.braking * (next.along - mark.along)).sqrt();
                mark.speed = robot.max_speed_mps.min(turning).min(slowing);
            }
            ahead = Some(*mark);
        }
    }

    fn bend(&self, mark: &Mark, span: f64) -> Bend {
        let (into, out) =
            (mark.at - self.point_at(mark.along - span), self.point_at(mark.along + span) - mark.at);
        if into.length() < 1e-6 || out.length() < 1e-6 {
            return Bend::default();
        }
        let saving = into.length() + out.length() - (into + out).length();
        Bend { angle: into.cross(out).atan2(into.dot(out)).abs(), saving }
    }

    fn point_at(&self, along: f64) -> Point {
        let next = self.marks.partition_point(|mark| mark.along <= along);
        match (self.marks[..next].last(), self.marks.get(next)) {
            (Some(a), Some(b)) => a.at.lerp(b.at, (along - a.along) / (b.along - a.along)),
            (Some(only), None) | (None, Some(only)) => only.at,
            (None, None) => Point::default(),
        }
    }

    pub(crate) fn reached(&self) -> u64 {
        self.first + self.index as u64
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.index + 1 >= self.marks.len()
    }

    /// The marks ahead, up to `distance` away or the next stop, and one beyond that distance.
    fn ahead(&self, distance: f64) -> impl Iterator<Item = usize> + '_ {
        (self.index + 1..self.marks.len()).take_while(move |&next| {
            let previous = &self.marks[next - 1];
            next == self.index + 1 || (!previous.stop && previous.along < self.along + distance)
        })
    }

    /// Moves the robot's place forward to the nearest point within `window`. It never goes back or skips
    /// a stop, so a lap that runs close beside another is not mistaken for it.
    pub(crate) fn advance(&mut self, position: Point, window: f64, arrival_m: f64) {
        let nearest = self
            .ahead(window)
            .map(|next| (next, position.nearest_on_segment(self.marks[next - 1].at, self.marks[next].at)))
            .min_by(|a, b| a.1.distance(position).total_cmp(&b.1.distance(position)));
        let Some((next, foot)) = nearest else { return };
        let (from, to) = (self.marks[next - 1], self.marks[next]);
        self.index = next - 1;
        self.along = self.along.max(from.along + from.at.distance(foot));
        if to.along - self.along <= if to.stop { arrival_m } else { 1e-9 } {
            self.index = next;
            self.along = to.along;
        }
    }

    /// The point to steer at. Near a stop it lies straight on beyond it, so that steering stays calm.
    pub(crate) fn aim(&self, lookahead: f64) -> Point {
        let wanted = self.along + lookahead;
        match self.ahead(lookahead).last().map(|last| self.marks[last]) {
            Some(last) if last.along < wanted => {
                let from =
                    self.point_at(last.along - (last.along - self.marks[self.index].along).min(lookahead));
                last.at + (last.at - from).unit() * (wanted - last.along)
            }
            _ => self.point_at(wanted),
        }
    }

    /// The top speed at the robot's place.
    pub(crate) fn speed(&self) -> f64 {
        self.marks.get(self.index + 1).map_or(0.0, |next| {
            (next.speed.powi(2) + 2.0 * self.braking * (next.along - self.along).max(0.0)).sqrt()
        })
    }
}
