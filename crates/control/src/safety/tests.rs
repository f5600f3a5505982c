use tracebot_core::{BaseSample, Cloud, ImuSample, Outcome, Point, Pose, Robot, Twist};

use super::*;

const TICK_S: f64 = 0.02;

/// A supervisor that has been covering since before time 0.
fn covering() -> Supervisor {
    let mut supervisor = Supervisor::new(&SafetySettings::default());
    supervisor.begin(Mode::Covering, false);
    assert_eq!(supervisor.update(-2.0, None), Mode::Starting);
    assert_eq!(supervisor.update(-1.0, None), Mode::Covering);
    supervisor
}

#[test]
fn a_hazard_pauses_at_once_and_the_job_goes_on_once_it_has_cleared() {
    let mut supervisor = covering();
    assert_eq!(supervisor.update(0.0, Some(Hazard::StaleScan)), Mode::Paused);
    assert_eq!(supervisor.update(5.0, None), Mode::Paused);
    assert_eq!(supervisor.update(5.5, None), Mode::Covering);
}

#[test]
fn a_flickering_hazard_ends_the_job_for_good_and_is_named() {
    let mut supervisor = covering();
    for tick in 0..1600 {
        supervisor.update(f64::from(tick) * TICK_S, (tick % 10 == 0).then_some(Hazard::StaleImu));
    }
    supervisor.end(Ending::new(Outcome::Stopped, "a signal"));
    assert_eq!(supervisor.update(40.0, None), Mode::Faulted);
    assert!(supervisor.ending().unwrap().reason.contains("IMU"));
}

#[test]
fn an_emergency_stop_outlasts_every_command_but_release_and_never_times_out() {
    let mut supervisor = covering();
    supervisor.command(Command::EmergencyStop);
    for (minute, command) in (0..).zip([Command::Start, Command::Resume, Command::GoHome]) {
        supervisor.command(command);
        assert_eq!(supervisor.update(f64::from(minute) * 60.0, Some(Hazard::Tilt)), Mode::Stopped);
    }
    supervisor.stop_button(true);
    supervisor.command(Command::Release);
    assert_eq!(supervisor.update(200.0, None), Mode::Stopped);
    supervisor.stop_button(false);
    assert_eq!(supervisor.update(201.0, None), Mode::Returning);
}

#[test]
fn a_recalled_robot_never_ends_complete_unless_it_was_already_done() {
    for (done_first, outcome) in [(false, Outcome::Incomplete), (true, Outcome::Complete)] {
        let mut supervisor = covering();
        supervisor.homeward(done_first);
        supervisor.recall("low battery");
        supervisor.finished(Ending::new(Outcome::Complete, "done"));
        assert_eq!(supervisor.ending().unwrap().outcome, outcome);
    }
}

#[test]
fn a_robot_that_was_sent_home_on_its_way_there_does_not_turn_back_for_more_floor() {
    let mut supervisor = covering();
    supervisor.homeward(true);
    supervisor.command(Command::GoHome);
    supervisor.homeward(false);
    assert_eq!(supervisor.update(0.0, None), Mode::Returning);
}

#[test]
fn a_pause_and_an_emergency_stop_outlast_their_mission_and_a_recall_does_not() {
    let cases = [
        (Command::Pause, Mode::Paused),
        (Command::EmergencyStop, Mode::Stopped),
        (Command::GoHome, Mode::Travelling),
        (Command::Cancel, Mode::Travelling),
    ];
    for (command, expected) in cases {
        let mut supervisor = covering();
        supervisor.command(command);
        supervisor.go_idle();
        assert!(!supervisor.update(0.0, None).drives());
        supervisor.begin(Mode::Travelling, false);
        assert_eq!(supervisor.update(1.0, None), expected, "{command:?}");
    }
}

#[test]
fn the_time_that_a_hazard_stood_between_missions_does_not_count_against_the_next() {
    let mut supervisor = Supervisor::new(&SafetySettings::default());
    for now in [0.0, 100.0] {
        assert_eq!(supervisor.update(now, Some(Hazard::Tilt)), Mode::Idle);
    }
    supervisor.begin(Mode::Covering, false);
    let modes = [101.0, 130.0, 131.0].map(|now| supervisor.update(now, Some(Hazard::Tilt)));
    assert_eq!(modes, [Mode::Starting, Mode::Starting, Mode::Faulted]);
}

#[test]
fn no_sequence_of_commands_drives_through_a_hazard_a_stop_or_an_ending() {
    use Command::*;
    let commands = [Start, Pause, Resume, GoHome, EmergencyStop, Release];
    for sequence in 0..14_usize.pow(4) {
        let (mut supervisor, mut stopped, mut quit) = (covering(), false, false);
        for step in 0..4 {
            let choice = sequence / 14_usize.pow(step) % 14;
            let (command, hazard) =
                (commands.get(choice / 2).copied(), (choice % 2 == 1).then_some(Hazard::Lost));
            stopped = command == Some(EmergencyStop) || (stopped && command != Some(Release));
            quit |= command.is_none();
            match command {
                Some(command) => supervisor.command(command),
                None => supervisor.end(Ending::new(Outcome::Stopped, "a signal")),
            }
            let drives = supervisor.update(step.into(), hazard).drives();
            assert!(!(drives && (stopped || quit || hazard.is_some())), "sequence {sequence}");
        }
    }
}

/// One tick's data from a healthy robot that drives straight at 0.4 m/s.
struct Data {
    wheels: BaseSample,
    imu: ImuSample,
    fix: Fix,
}

/// Feeds 6 s of data, spoilt from 2 s on. Returns the first hazard with its delay, and the monitor.
fn first_hazard(spoil: impl Fn(&mut Data)) -> (Option<(Hazard, f64)>, Monitor) {
    let mut monitor = Monitor::new(&SafetySettings::default(), &Robot::default(), 10.0, true);
    let velocity = Twist::new(0.4, 0.0);
    for tick in 0..300 {
        let time = f64::from(tick) * TICK_S;
        let pose = Pose::new(0.4 * time, 0.0, 0.0);
        let mut data = Data {
            wheels: BaseSample::new(time, pose, velocity, Some(12.0)),
            imu: ImuSample::new(time, [0.0; 3], [0.0, 0.0, 9.81]),
            fix: Fix::new(time, pose, pose),
        };
        if time >= 2.0 {
            spoil(&mut data);
        }
        monitor.wheels(time, &data.wheels);
        monitor.imu(time, &data.imu);
        if tick % 5 == 0 {
            monitor.scan(time, time, &Cloud::new(time, 8.0, vec![Point::new(1.0, 1.0)]));
            monitor.fix(time, &data.fix);
            monitor.planned(time);
        }
        if let Some(hazard) = monitor.hazard(time) {
            return (Some((hazard, time - 2.0)), monitor);
        }
        monitor.commanded(time, velocity, 0.0);
    }
    (None, monitor)
}

#[test]
fn each_rule_fires_within_a_quarter_of_a_second() {
    type Spoiler = fn(&mut Data);
    let cases: [(Hazard, Spoiler); 10] = [
        (Hazard::StaleOdometry, |data| data.wheels.odometry.x = f64::NAN),
        (Hazard::StaleImu, |data| data.imu.gyro[2] = f64::INFINITY),
        (Hazard::Tilt, |data| data.imu.accel = [3.4, 0.0, 9.2]),
        (Hazard::PickUp, |data| data.imu.accel[2] = 12.0),
        (Hazard::Stall, |data| data.wheels.velocity = Twist::ZERO),
        (Hazard::Slip, |data| data.imu.gyro[2] = 1.0),
        (Hazard::Slip, |data| data.fix.pose.x = 0.8),
        (Hazard::Overspeed, |data| data.fix.pose.x += 2.0 * (data.fix.pose.x - 0.7)),
        (Hazard::Lost, |data| data.fix.lost = true),
        (Hazard::Lost, |data| data.fix.pose.y = f64::NAN),
    ];
    for (expected, spoil) in cases {
        let (hazard, delay) = first_hazard(spoil).0.unwrap();
        assert!(hazard == expected && (0.0..=0.25).contains(&delay), "{expected:?}: {hazard:?} at {delay}");
    }
}

#[test]
fn bumps_vibration_and_hard_braking_are_no_hazard() {
    let rough = |data: &mut Data| {
        let tick = (data.imu.time / TICK_S).round() as u32;
        let bump = if tick % 50 == 25 { 6.0 } else { 0.0 };
        data.imu.accel = [-1.2, 0.0, 9.81 + bump + if tick.is_multiple_of(2) { 2.0 } else { -2.0 }];
    };
    assert_eq!(first_hazard(rough).0, None);
}

#[test]
fn a_sag_is_not_a_low_battery_but_a_lasting_drop_is() {
    let low_until = |end: f64| {
        let sag =
            |data: &mut Data| data.wheels.battery_v = Some(if data.wheels.time < end { 10.0 } else { 11.0 });
        first_hazard(sag).1.low_battery_v()
    };
    assert_eq!((low_until(4.0), low_until(5.5)), (None, Some(10.0)));
}

#[test]
fn a_turn_against_the_command_is_a_miswired_base_unless_the_robot_is_being_carried() {
    for (weight, expected) in [(9.81, Some(Hazard::WrongWay)), (12.5, None)] {
        let mut monitor = Monitor::new(&SafetySettings::default(), &Robot::default(), 10.0, true);
        let pivot = Twist::new(0.0, 1.0);
        for time in (0..100).map(|tick| f64::from(tick) * TICK_S) {
            let turn = if time < 1.2 { 1.0 } else { -1.0 };
            let accel = [0.0, 0.0, if time < 1.0 { 9.81 } else { weight }];
            monitor.imu(time, &ImuSample::new(time, [0.0, 0.0, turn], accel));
            monitor.wheels(time, &BaseSample::new(time, Pose::new(0.0, 0.0, time), pivot, None));
            monitor.commanded(time, pivot, 0.0);
        }
        assert_eq!(monitor.final_hazard(), expected);
    }
}
