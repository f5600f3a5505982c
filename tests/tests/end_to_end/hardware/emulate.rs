//! `tracebot run` against `tracebot emulate`.

use tracebot_core::{Point, Robot};
use tracebot_sim::load_world;
use tracebot_tests::{Running, Sandbox, note_stalls, score, side_by_side, wait_until};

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
        let points: Vec<_> = truth.iter().map(|row| Point::new(row[1], row[2])).collect();
        let swept = score(&load_world("room", None).unwrap(), &Robot::default(), points[0], &points);
        assert!(swept.coverage > 0.97, "{swept:?}");
        assert!(!sandbox.path("emu/lidar").is_symlink(), "a link outlived its terminal");
    });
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
