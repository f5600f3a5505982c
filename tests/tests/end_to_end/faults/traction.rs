//! Wheels that stall or slip.

use super::*;

#[test]
fn stalled_wheels() {
    stops_for(Incident::stall(), Hazard::Stall);
}

#[test]
fn both_wheels_slipping() {
    stops_for(Incident::slip(1.0, 1.0), Hazard::Slip);
}

#[test]
fn one_wheel_slipping() {
    let mut trial = cruising(&[]);
    trial.inject(Incident::slip(1.0, 0.0), 0.5);
    assert!(trial.until_told_to_stand() <= BOUND_S);
    assert_eq!(trial.status().hazard, Some(Hazard::Slip));
    completes(trial);
}

#[test]
fn one_wheel_slipping_in_a_turn_on_the_spot() {
    let mut trial = cruising(&["robot.max_turn_radps=1.2"]);
    trial.until(|trial| trial.sim().commanded().linear == 0.0 && trial.sim().commanded().angular.abs() > 1.0);
    trial.inject(Incident::slip(0.0, 1.0), 1.0);
    assert!(trial.until(|trial| trial.status().hazard == Some(Hazard::Slip)) < 0.5);
    completes(trial);
}

#[test]
#[ignore = "long: many whole jobs"]
fn a_wheel_that_keeps_losing_its_grip_never_swings_the_robot_into_a_wall() {
    for seed in 0..12 {
        let world = random_room(seed, 2.0);
        let trial = Trial::new(&light_config(&[&format!("job.seed={seed}"), "job.time_limit_s=30"]), &world);
        let left = (seed % 2) as f64;
        for round in 0..5 {
            let slip = Incident::slip(left, 1.0 - left);
            trial
                .sim()
                .schedule(ScheduledIncident::new(2.0 + 0.3 * seed as f64 + 5.0 * f64::from(round), 3.0, slip))
                .unwrap();
        }
        assert_eq!(trial.finish(&world).result.contacts, Some(0), "seed {seed}");
    }
}
