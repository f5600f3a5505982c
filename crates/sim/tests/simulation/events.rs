//! Scripted events, written as in a config.

use tracebot_hal::{Base, Imu, Problem};
use tracebot_sim::{Incident, ScheduledIncident};

use crate::*;

fn parse(events: &str) -> Result<SimSettings, String> {
    let settings: SimSettings = toml::from_str(&format!("events = [{events}]")).map_err(|e| e.to_string())?;
    settings.validate().map_err(|error| error.to_string())?;
    assert_eq!(toml::from_str(&toml::to_string(&settings).unwrap()).as_ref(), Ok(&settings));
    Ok(settings)
}

fn with(events: &str) -> Simulator {
    let mut rig = Rig::default();
    rig.settings.events = parse(events).unwrap().events;
    rig.build()
}

fn range_ahead(sim: &Simulator) -> f64 {
    sim.lidar().sample(0.0).unwrap().into()
}

#[test]
fn a_door_is_seen_and_felt_until_it_opens() {
    let sim = with("{ kind = 'door', corners = [[4, 0], [4.05, 4]], for_s = 5 }");
    drive(&sim, 0.4, 0.0, 4.0);
    assert_near(range_ahead(&sim), 0.17, 0.004);
    assert_eq!(sim.contacts(), 1);
    drive(&sim, 0.4, 0.0, 3.0);
    assert!(sim.truth().pose.x > 4.4);
}

#[test]
fn a_box_waits_until_the_robot_has_left_its_place() {
    let sim = with("{ kind = 'box', at_s = 1, corners = [[3.3, 2.2], [2.9, 1.8]] }");
    drive(&sim, 0.0, 0.0, 2.0);
    assert_near(range_ahead(&sim), 3.0, 1e-6);
    drive(&sim, -0.4, 0.0, 3.0);
    assert_near(sim.truth().pose.x + range_ahead(&sim), 2.9, 1e-6);
    assert_eq!(sim.contacts(), 0);
}

#[test]
fn a_low_box_stops_the_robot_unseen() {
    let sim = with("{ kind = 'low-box', corners = [[3.5, 1], [4, 3]] }");
    drive(&sim, 0.4, 0.0, 3.0);
    assert_near(range_ahead(&sim), 2.67, 0.004);
    assert_eq!((sim.contacts(), sim.unseen_touches()), (0, 1));
}

#[test]
fn a_person_walks_past_and_leaves() {
    let sim = with("{ kind = 'person', path = [[5, 1], [5, 2], [5, 3]], speed_mps = 1 }");
    sim.advance_to(1.0);
    assert_near(range_ahead(&sim), 1.82, 0.001);
    sim.advance_to(3.0);
    assert_near(range_ahead(&sim), 3.0, 1e-6);
}

#[test]
fn a_person_waits_for_a_robot_in_the_way_and_then_turns_back() {
    let sim = with("{ kind = 'person', path = [[5, 2], [1, 2]] }");
    sim.advance_to(3.0);
    assert_near(range_ahead(&sim), 0.275, 0.006);
    sim.advance_to(8.0);
    assert_near(range_ahead(&sim), 3.0, 1e-6);
}

#[test]
fn a_push_moves_the_robot_unknown_to_its_wheels_and_ends_at_a_wall() {
    let sim =
        with("{ kind = 'push', by = [0, 0.2, 0] }, { kind = 'push', at_s = 1, for_s = 2, by = [0, 5, 0] }");
    sim.advance_to(0.9);
    assert_near(sim.truth().pose.y, 2.2, 1e-9);
    sim.advance_to(4.0);
    assert_near(sim.truth().pose.y, 3.815, 0.015);
    assert_eq!((sim.wheel_travel(0.2), sim.contacts()), ([0.0; 2], 0));
}

#[test]
fn a_carry_shows_on_the_accelerometer_and_ends_where_it_says() {
    let sim = with("{ kind = 'carry', to = [1, 1, 1.5] }");
    drive(&sim, 0.0, 0.0, 0.9);
    let mut imu = sim.imu();
    let heavy = std::iter::from_fn(|| imu.poll().unwrap()).filter(|sample| sample.accel[2] > 12.0);
    assert!(heavy.count() > 15);
    drive(&sim, 0.0, 0.0, 3.0);
    let error = sim.truth().pose.step_to(Pose::new(1.0, 1.0, 1.5));
    assert_near(error.position().length() + error.yaw.abs(), 0.0, 1e-9);
}

#[test]
fn a_tilt_turns_gravity() {
    let sim = with("{ kind = 'tilt', angle_deg = 30 }");
    sim.advance_to(0.01);
    assert_near(sim.imu().poll().unwrap().unwrap().accel[0], 9.81 / 2.0, 1e-9);
}

#[test]
fn stalled_wheels_count_nothing_and_slipping_wheels_count_in_vain() {
    for (kind, counts) in [("stall", false), ("slip", true)] {
        let sim = with(&format!("{{ kind = '{kind}', for_s = 2 }}"));
        drive(&sim, 0.4, 0.0, 2.0);
        assert_eq!((sim.truth().pose.x, sim.wheel_travel(0.2)[0] > 0.5), (3.0, counts));
        drive(&sim, 0.4, 0.0, 1.0);
        assert!(sim.truth().pose.x > 3.25);
    }
}

#[test]
fn silent_devices_send_nothing_until_they_return() {
    let events = ["lidar", "imu", "base"]
        .map(|name| format!("{{ kind = 'silence', device = '{name}', for_s = 1.05 }}"));
    let sim = with(&events.join(", "));
    let mut lidar = sim.lidar();
    let mut imu = sim.imu();
    let mut base = sim.base();
    let mut heard_after = |seconds| {
        drive(&sim, 0.4, 0.0, seconds);
        [lidar.poll().unwrap().is_some(), imu.poll().unwrap().is_some(), base.poll().unwrap().is_some()]
    };
    assert_eq!((heard_after(1.0), sim.velocity()), ([false; 3], Twist::ZERO));
    assert_eq!(heard_after(0.1), [false, true, true]);
    assert_eq!(heard_after(0.1), [true; 3]);
}

#[test]
fn a_controller_fault_stops_the_wheels_and_a_battery_can_drop() {
    let sim = with("{ kind = 'fault', at_s = 1 }, { kind = 'battery', at_s = 1, volts = 10 }");
    drive(&sim, 0.4, 0.0, 2.0);
    assert_eq!((sim.velocity(), sim.battery_v()), (Twist::ZERO, 10.0));
    assert_eq!(sim.base().poll().unwrap_err().problem, Problem::Fault);
}

#[test]
fn a_mistaken_event_is_refused_with_its_key() {
    for (event, expected) in [
        ("{ kind = 'stall', for = 2 }", "unknown field `for`"),
        ("{ kind = 'dog' }", "expected one of `person`"),
        ("{ kind = 'fault' }, { kind = 'stall', at_s = nan }", "entry 2: `at_s` is NaN"),
        ("{ kind = 'person', path = [[1, 1]] }", "`path` needs"),
        ("{ kind = 'push', by = [9, 0, 0] }", "`by` is 9"),
    ] {
        let message = parse(event).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_carry_to_a_place_with_no_room_is_refused_however_far_off() {
    let mut fine = Rig { start: Pose::new(0.5, 0.4, 0.0), ..Rig::default() };
    fine.world.resolution = 0.01;
    for x in [-1e8, 50.0, 1e8] {
        assert!(
            fine.build()
                .schedule(ScheduledIncident::new(0.0, None, Incident::carry(Pose::new(x, 0.4, 0.0))))
                .is_err()
        );
    }
    let settings = parse("{ kind = 'carry', to = [0.1, 2, 0] }").unwrap();
    let error = Rig { settings, ..Rig::default() }.try_build().err().unwrap();
    assert!(error.to_string().contains("(0.1, 2), where it does not fit"), "{error}");
}
