//! What to try after the robot runs into something, or its wheels stall or slip.

use tracebot_core::{Point, Pose, Robot, Twist};

const BACK_OFF_M: f64 = 0.12;
/// Getting this far from a stall shows that the wheels work.
const FREED_M: f64 = 0.05;
/// Two stalls this close together met the same thing.
const SAME_PLACE_M: f64 = 0.15;
/// A stall this close to a marked obstacle met another part of it.
const SAME_OBSTACLE_M: f64 = 0.6;
/// Stalls further apart than this, in place or in time, are not one struggle.
const STRUGGLE_M: f64 = 0.5;
const STRUGGLE_GAP_S: f64 = 10.0;

/// One try at getting free.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Attempt {
    /// How far to back away first; 0 if it was reversing that stalled.
    pub back_off_m: f64,
    /// Where something that the lidar cannot see is in the way.
    pub obstacle: Option<Point>,
    /// How long the robot has been struggling at this place.
    pub stuck_s: f64,
}

/// Tells a passing stall from an unseen obstacle: the robot backs off and tries once more, and only
/// what stops it twice at one place is marked.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Escape {
    /// From the centre to just beyond the front.
    nose_m: f64,
    /// Where the last forward stall was, and whether the robot has moved away since.
    bump: Option<(Point, bool)>,
    marks: Vec<Point>,
    struggle: Option<Struggle>,
}

#[derive(Clone, Copy, Debug)]
struct Struggle {
    place: Point,
    began: f64,
    latest: f64,
}

impl Escape {
    /// A robot that has not stalled yet.
    pub fn new(robot: &Robot) -> Self {
        let far = 100.0;
        Self {
            nose_m: far - robot.gap_to(Point::new(far, 0.0)) + 0.02,
            bump: None,
            marks: Vec::new(),
            struggle: None,
        }
    }

    /// Takes each pose at which the robot drives.
    pub fn drove(&mut self, pose: Pose) {
        if let Some((place, freed)) = &mut self.bump {
            *freed |= place.distance(pose.position()) > FREED_M;
        }
    }

    /// Takes a stall or slip at `pose`, while the wheels were told `velocity`.
    pub fn stalled(&mut self, now: f64, pose: Pose, velocity: Twist) -> Attempt {
        let here = pose.position();
        let stuck_s = self.struggle_at(now, here);
        if velocity.linear < 0.0 {
            // What fails both ways is the floor or a wheel, and no obstacle.
            self.bump = None;
            return Attempt { stuck_s, ..Attempt::default() };
        }

        let nose = pose.transform(Point::new(self.nose_m, 0.0));
        let is_beside_mark = self.is_marked(nose, SAME_OBSTACLE_M);
        let earlier = self.bump.replace((here, false));
        let is_solid = earlier
            .is_some_and(|(place, freed)| freed && (is_beside_mark || place.distance(here) < SAME_PLACE_M));
        if is_solid && velocity.linear > 0.0 {
            return self.mark(nose, stuck_s);
        }
        Attempt { back_off_m: BACK_OFF_M, obstacle: None, stuck_s }
    }

    /// Takes a touch of the bumper or the sight of a drop at `pose`, which needs no second try.
    pub fn touched(&mut self, now: f64, pose: Pose, reversing: bool) -> Attempt {
        let stuck_s = self.struggle_at(now, pose.position());
        self.mark(
            pose.transform(Point::new(if reversing { -self.nose_m } else { self.nose_m }, 0.0)),
            stuck_s,
        )
    }

    /// Notes a setback, and gives the time for which the robot has been struggling at that place.
    fn struggle_at(&mut self, now: f64, here: Point) -> f64 {
        let goes_on =
            |old: &Struggle| old.place.distance(here) < STRUGGLE_M && now - old.latest < STRUGGLE_GAP_S;
        let struggle =
            self.struggle.filter(goes_on).unwrap_or(Struggle { place: here, began: now, latest: now });
        self.struggle = Some(Struggle { latest: now, ..struggle });
        now - struggle.began
    }

    fn is_marked(&self, point: Point, within: f64) -> bool {
        self.marks.iter().any(|mark| mark.distance(point) < within)
    }

    fn mark(&mut self, obstacle: Point, stuck_s: f64) -> Attempt {
        // Feeling its way round something is progress, however long it takes.
        let is_new = !self.is_marked(obstacle, FREED_M);
        if is_new {
            self.marks.push(obstacle);
            self.struggle = None;
        }
        Attempt {
            back_off_m: BACK_OFF_M,
            obstacle: Some(obstacle),
            stuck_s: if is_new { 0.0 } else { stuck_s },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORWARD: Twist = Twist::new(0.3, 0.0);

    #[test]
    fn what_stops_the_robot_twice_at_one_place_is_marked() {
        let mut escape = Escape::new(&Robot::default());
        assert_eq!(escape.stalled(0.0, Pose::default(), FORWARD).obstacle, None);
        escape.drove(Pose::new(-0.1, 0.0, 0.0));
        let obstacle = escape.stalled(3.0, Pose::default(), FORWARD).obstacle.unwrap();
        assert!(obstacle.distance(Point::new(0.19, 0.0)) < 1e-9);
    }

    #[test]
    fn wheels_that_also_fail_in_reverse_mark_nothing() {
        let mut escape = Escape::new(&Robot::default());
        escape.stalled(0.0, Pose::default(), FORWARD);
        escape.drove(Pose::new(-0.1, 0.0, 0.0));
        escape.stalled(2.0, Pose::new(-0.1, 0.0, 0.0), Twist::new(-0.1, 0.0));
        assert_eq!(escape.stalled(4.0, Pose::default(), FORWARD).obstacle, None);
    }

    #[test]
    fn only_a_mark_at_a_new_place_ends_a_struggle() {
        let mut escape = Escape::new(&Robot::default());
        let stuck_s = [(0.0, 0.0), (3.0, 0.0), (6.0, 0.1), (9.0, 0.0), (12.0, 0.1)].map(|(time, y)| {
            escape.drove(Pose::new(-0.1, 0.0, 0.0));
            escape.stalled(time, Pose::new(0.0, y, 0.0), FORWARD).stuck_s
        });
        assert_eq!(stuck_s, [0.0, 0.0, 0.0, 0.0, 3.0]);
    }

    #[test]
    fn jammed_wheels_mark_nothing_and_the_struggle_is_timed() {
        let mut escape = Escape::new(&Robot::default());
        for second in 0..20 {
            let velocity = if second % 2 == 0 { FORWARD } else { Twist::new(-0.1, 0.0) };
            escape.drove(Pose::default());
            let attempt = escape.stalled(second.into(), Pose::default(), velocity);
            assert_eq!((attempt.obstacle, attempt.stuck_s), (None, second.into()));
            assert_eq!(attempt.back_off_m > 0.0, velocity == FORWARD);
        }
        assert_eq!(escape.stalled(21.0, Pose::new(1.0, 0.0, 0.0), FORWARD).stuck_s, 0.0);
    }
}
