//! `tracebot slam` on CARMEN logs.

use tracebot_tests::Sandbox;

/// A robot that drives 2 cm a scan towards the corner at (3, 2), while its odometry counts 3 cm.
fn log() -> String {
    let line = |scan: u32| {
        let (x, counted) = (0.02 * f64::from(scan), 0.03 * f64::from(scan));
        let range = |beam: i32| {
            let (sin, cos) = f64::from(beam).to_radians().sin_cos();
            format!("{:.3} ", ((3.0 - x) / cos).min(2.0 / sin.abs()))
        };
        let ranges: String = (-90..90).map(range).collect();
        format!("FLASER 180 {ranges}{counted} 0 0 {counted} 0 0 9760528{scan:02}.337284 host 0\n")
    };
    (0..=50).map(line).collect()
}

#[test]
fn a_cut_off_log_gives_a_corrected_path_a_map_and_a_warning() {
    let sandbox = Sandbox::default();
    sandbox.write("lab.log", log() + "FLASER 180 1.0 2.");
    sandbox.run("slam lab.log").exits(0).says("line 52");
    let path = sandbox.csv("out/path.csv");
    assert_eq!(path.len(), 51);
    assert!(
        (path[50][0] - 976_052_850.337_284).abs() < 1e-5 && (path[50][1] - 1.0).abs() < 0.01,
        "{:?}",
        path[50]
    );
    assert!(sandbox.read("out/map.yaml").contains("resolution: 0.05"));
    assert_eq!(sandbox.json("out/summary.json")["scans"], 51);
    assert!(std::fs::read(sandbox.path("out/map.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn a_mount_moves_the_walls_and_leaves_the_path() {
    let sandbox = Sandbox::default();
    sandbox.write("lab.log", log());
    let lowest_y = |flags: &str| {
        sandbox.run(&format!("slam lab.log {flags}")).exits(0);
        assert!(sandbox.csv("out/path.csv")[50][2].abs() < 0.01);
        let yaml = sandbox.read("out/map.yaml");
        let origin = yaml.lines().find(|line| line.starts_with("origin")).unwrap();
        origin.split(',').nth(1).unwrap().trim().parse::<f64>().unwrap()
    };
    assert!((lowest_y("--mount 0,-0.5,0") - lowest_y("") + 0.5).abs() < 0.06);
    sandbox.run("slam lab.log --mount 120,0,0").exits(2).says("give metres");
}

#[test]
fn bad_input_is_named_and_writes_nothing() {
    let sandbox = Sandbox::default();
    sandbox.write("notes.txt", "no scans here\n");
    sandbox.write("lab.log", log());
    sandbox.run("slam lab.log --scan-topic /scan").exits(2).says("no topics");
    sandbox.run("slam missing.log").exits(2).says("missing.log");
    sandbox.run("slam notes.txt").exits(2).says("notes.txt").says("FLASER");
    sandbox.run("slam notes.txt --particles 0").exits(2).says("particles");
    assert!(!sandbox.path("out").exists());
}
