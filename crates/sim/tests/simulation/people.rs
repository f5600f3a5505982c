//! People who step close, and whose fault a touch is.

use tracebot_core::Point;
use tracebot_sim::{Event, Incident};

use crate::*;

fn with_people_who_step_close() -> Simulator {
    flawed(|settings| {
        settings.person_gap_m = 0.02;
        settings.person_caution = 0.0;
    })
}

fn walk(sim: &Simulator, path: [[f64; 2]; 2], speed_mps: f64) {
    sim.schedule(Event::new(0.0, None, Incident::person(path.map(Point::from).into(), speed_mps, false)))
        .unwrap();
}

#[test]
fn a_person_who_walks_up_to_a_standing_robot_stops_at_the_gap_and_is_no_contact() {
    let sim = with_people_who_step_close();
    walk(&sim, [[4.0, 2.0], [1.0, 2.0]], 0.8);
    sim.advance_to(1.5);
    assert_near(range_at(&sim, 0.0), 0.17 + 0.024, 0.005);
    assert_eq!(sim.contacts(), 0);
}

#[test]
fn driving_into_a_person_who_stands_near_is_a_contact() {
    let sim = with_people_who_step_close();
    walk(&sim, [[4.0, 2.0], [1.0, 2.0]], 0.8);
    sim.advance_to(1.5);
    drive(&sim, 0.4, 0.0, 0.5);
    assert_eq!((sim.contacts(), sim.excused_touches()), (1, 0));
}

#[test]
fn a_person_who_rushes_at_the_robot_is_its_contact_only_if_it_does_not_brake() {
    for (reaction_s, contacts) in [(0.3, 0), (1.5, 1)] {
        let sim = with_people_who_step_close();
        drive(&sim, 0.4, 0.0, 1.0);
        walk(&sim, [[4.1, 2.0], [1.0, 2.0]], 2.0);
        drive(&sim, 0.4, 0.0, reaction_s);
        drive(&sim, 0.0, 0.0, 0.6);
        assert_eq!((sim.contacts(), sim.excused_touches()), (contacts, 1));
    }
}
