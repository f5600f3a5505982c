//! Starting, pausing, stopping and going home.

use super::*;

#[test]
fn a_job_can_wait_for_the_word() {
    let mut trial =
        Trial::new(&light_config(&["job.wait_for_start=true", "safety.give_up_s=2"]), &small_room());
    trial.stands_for(5.0);
    trial.handle().send(Command::Start);
    trial.until_cruising();
}

#[test]
fn an_emergency_stop_holds_until_released_and_then_the_same_job_goes_on() {
    let mut trial = cruising(&["safety.give_up_s=2"]);
    // A flood of other commands cannot crowd it out.
    while trial.handle().send(Command::Resume) {}
    assert!(trial.handle().send(Command::EmergencyStop));
    assert!(trial.until_told_to_stand() < 0.03);
    trial.handle().send(Command::Resume);
    trial.stands_for(10.0);
    assert_eq!(trial.status().mode, Mode::Stopped);
    trial.handle().send(Command::Release);
    trial.step();
    assert_eq!(trial.status().mode, Mode::Covering);
    completes(trial);
}

#[test]
fn the_stop_button_holds_while_pressed_or_unreadable_whatever_is_commanded() {
    let sandbox = Sandbox::default();
    sandbox.write("button", "0");
    let mut trial = cruising(&[&format!("base.emergency_stop.path={}", sandbox.path("button").display())]);
    for level in ["1", ""] {
        sandbox.write("button", level);
        assert!(trial.until_told_to_stand() < 0.03);
        trial.handle().send(Command::Release);
        trial.stands_for(2.0);
        sandbox.write("button", "0");
        trial.until_cruising();
    }
}

#[test]
#[ignore = "long: many whole jobs"]
fn a_job_that_is_paused_again_and_again_still_completes() {
    for period_s in [1.7, 2.3, 3.1] {
        let mut trial = Trial::new(&light_config(&[]), &small_room());
        while trial.step() {
            trial.handle().send(if trial.time() % period_s < 0.5 { Command::Pause } else { Command::Resume });
        }
        completes(trial);
    }
}

#[test]
fn a_low_battery_or_the_operator_sends_the_robot_home_with_the_job_incomplete() {
    for reason in ["battery", "operator"] {
        let mut trial = cruising(&[]);
        if reason == "battery" {
            trial.inject(Incident::battery(10.2), None);
        } else {
            trial.handle().send(Command::GoHome);
        }
        trial.until(|trial| trial.status().mode == Mode::Returning);
        assert!(!trial.sim().is_tool_on());
        let Ended { result, from_start_m, .. } = trial.finish(&small_room());
        assert!(result.ending.outcome == Outcome::Incomplete && result.ending.reason.contains(reason));
        assert!(from_start_m < 0.15, "{from_start_m}");
    }
}
