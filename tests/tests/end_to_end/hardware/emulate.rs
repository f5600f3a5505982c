//! `tracebot run` against `tracebot emulate`.

use tracebot_tests::{Running, Sandbox, note_stalls, side_by_side, wait_until};

fn emulate(sandbox: &Sandbox, arguments: &str) -> Running {
    let mut emulator = sandbox.spawn(&format!("emulate --world room --out emu {arguments}"));
    wait_until("the emulator is ready", || emulator.has_ended() || emulator.stdout().contains("robot.toml"));
    assert!(!emulator.has_ended(), "{}", emulator.stderr());
    emulator
}

#[test]
fn each_base_covers_the_room_by_slam_with_no_contact() {
    let noisy = "roboclaw --fault lidar-noise --fault motors-noise --fault lidar-unplug@10+2 --fault motors-unplug@20+2";
    side_by_side(["roboclaw", "rosmaster", "arduino", noisy], |motors| {
        let sandbox = Sandbox::default();
        let emulator = emulate(&sandbox, &format!("--motors {motors}"));
        assert!(sandbox.read("emu/robot.toml").contains("source = \"gmapping\""));
        let job = sandbox.run("run --config emu/robot.toml");
        emulator.signal("TERM");
        emulator.wait().exits(0);
        note_stalls(sandbox.json("emu/summary.json")["stalls"].as_u64().unwrap());
        job.exits(0);

        assert_eq!(sandbox.json("emu/summary.json")["contacts"], 0);
        assert_eq!(sandbox.json("out/summary.json")["outcome"], "complete");
        let (truth, path) = (sandbox.csv("emu/truth.csv"), sandbox.csv("out/path.csv"));
        let (end, believed) = (truth.last().unwrap(), path.last().unwrap());
        assert!((end[1] - believed[1]).hypot(end[2] - believed[2]) < 0.05, "{end:?} is not {believed:?}");
        assert!(swept_share(&truth) > 0.97, "{}", swept_share(&truth));
        assert!(!sandbox.path("emu/lidar").is_symlink(), "a link outlived its terminal");
    });
}

/// The share of the room that the true path swept, of the floor on which the body and its clearance fit.
fn swept_share(truth: &[Vec<f64>]) -> f64 {
    let room = tracebot_sim::load_world("room", None).unwrap();
    let mut robot = tracebot_core::Robot::default();
    let tool_radius = robot.tool_width_m / 2.0;
    robot.radius_m += robot.clearance_m;
    let (sim, lidar) = Default::default();
    let points = (0..40).flat_map(|x| {
        (0..40).map(move |y| tracebot_core::Pose::new(0.07 * f64::from(x), 0.07 * f64::from(y), 0.0))
    });
    let floor: Vec<_> = points
        .filter(|&at| tracebot_sim::Simulator::new(&room, &robot, &sim, &lidar, at, 0).is_ok())
        .collect();
    let swept =
        floor.iter().filter(|at| truth.iter().any(|row| (row[1] - at.x).hypot(row[2] - at.y) <= tool_radius));
    swept.count() as f64 / floor.len() as f64
}

#[test]
fn bad_arguments_and_a_folder_in_use_are_refused_and_lose_nothing() {
    let sandbox = Sandbox::default();
    sandbox.run("emulate --motors sim").exits(2).says("rosmaster");
    sandbox.run("emulate --fault smoke").exits(2).says("lidar-unplug");
    sandbox.run("emulate --world room --start 90,0,0").exits(2).says("off the map");
    for name in ["robot.toml", "lidar"] {
        sandbox.write(&format!("{name}.d/{name}"), "mine");
        sandbox.run(&format!("emulate --world room --out {name}.d")).exits(2).says(name);
        assert_eq!(sandbox.read(&format!("{name}.d/{name}")), "mine");
    }
    let _first = emulate(&sandbox, "");
    sandbox.run("emulate --world room --out emu").exits(2).says("another emulator");
    assert!(sandbox.path("emu/motors").exists());
}
