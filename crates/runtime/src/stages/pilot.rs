//! Gets the robot moving again after a stop: back off if need be, ask for a route, follow it.

use tracebot_control::{Delays, Follower};
use tracebot_core::{Cloud, FollowerStatus, Pose, Robot, Route, Twist};
use tracebot_navigation::Touch;

use super::{Order, Planned};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Standing,
    BackingOff,
    Following,
}

pub struct Pilot {
    follower: Follower,
    state: State,
    replan: u32,
    /// How far to move before the next route: backwards, or forwards if it is negative.
    back_off_m: f64,
    /// The planner hears of a touch only once the robot drives again, since lifting it trips the same switches.
    touches: Vec<Touch>,
    /// The last route without its points. Its fence still holds while the robot backs off.
    no_route: Route,
}

impl Pilot {
    pub fn new(robot: &Robot) -> Self {
        Self {
            follower: Follower::new(robot),
            state: State::Standing,
            replan: 0,
            back_off_m: 0.0,
            touches: Vec::new(),
            no_route: Route::default(),
        }
    }

    pub fn see(&mut self, cloud: &Cloud, odometry: Pose) {
        self.follower.see(cloud, odometry);
    }

    pub fn set_delays(&mut self, delays: Delays) {
        self.follower.set_delays(delays);
    }

    /// The robot is tilted or in the air, so what it last saw and felt says nothing about the floor.
    pub fn lifted(&mut self) {
        self.follower.forget_obstacles();
        self.touches.clear();
        self.back_off_m = 0.0;
    }

    /// Takes the route, unless it was planned before the last stop.
    pub fn take(&mut self, planned: Planned) {
        let current = self.state == State::Following && planned.replan == self.replan;
        if let Some(route) = planned.route.filter(|_| current) {
            self.no_route.fence = route.fence.clone();
            self.follower.set_route(route);
        }
    }

    /// Makes the robot go back the way it came when it next drives, and then mark what it touched.
    pub fn back_off(&mut self, distance_m: f64, was_reversing: bool, touch: Option<Touch>) {
        self.back_off_m = if was_reversing { -distance_m } else { distance_m };
        self.touches.extend(touch);
    }

    /// The wheels are braking, and now move at `velocity`. The route still holds.
    pub fn wait(&mut self, velocity: Twist) {
        self.follower.overruled(velocity);
    }

    pub fn stand(&mut self) {
        self.follower.overruled(Twist::ZERO);
        if std::mem::replace(&mut self.state, State::Standing) != State::Standing {
            self.follower.set_route(self.no_route.clone());
        }
    }

    pub fn drive(&mut self, dt: f64, pose: Pose, odometry: Pose, orders: &mut Vec<Order>) -> Twist {
        match self.state {
            State::Standing if self.back_off_m > 0.0 => {
                self.follower.back_off(std::mem::take(&mut self.back_off_m));
                self.state = State::BackingOff;
            }
            State::Standing if self.back_off_m < 0.0 => {
                self.follower.pull_forward(-std::mem::take(&mut self.back_off_m));
                self.state = State::BackingOff;
            }
            State::BackingOff if !self.follower.status().arrived => {}
            State::Standing | State::BackingOff => {
                orders.extend(self.touches.drain(..).map(Order::Touched));
                self.replan += 1;
                orders.push(Order::Replan(self.replan));
                self.state = State::Following;
            }
            State::Following => {}
        }
        self.follower.command(dt, pose, odometry)
    }

    /// The follower's state, while it wants routes.
    pub fn following(&self) -> Option<FollowerStatus> {
        (self.state == State::Following).then(|| self.follower.status())
    }
}
