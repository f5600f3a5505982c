use std::fs;
use std::path::{Path, PathBuf};

use tracebot_core::Pose;

use super::*;

const NO_SETS: &[&str] = &[];
const SIM_TOML: &str = include_str!("../../../../config/sim.toml");

fn refusal(text: &str, sets: &[&str]) -> String {
    Config::parse("robot.toml", text, sets).unwrap_err().to_string()
}

#[test]
fn the_defaults_equal_sim_toml() {
    assert_eq!(Config::parse("sim.toml", SIM_TOML, NO_SETS).unwrap(), Config::default());
}

#[test]
fn sim_toml_lists_every_key_but_those_of_real_devices() {
    let (defaults, listed) =
        (toml::Table::try_from(Config::default()).unwrap(), SIM_TOML.parse::<toml::Table>().unwrap());
    for (name, section) in
        defaults.iter().filter(|(name, _)| !["lidar", "imu", "base"].contains(&name.as_str()))
    {
        for key in section.as_table().into_iter().flat_map(toml::Table::keys) {
            assert!(listed[name].get(key).is_some(), "add {name}.{key} to config/sim.toml");
        }
    }
}

#[test]
fn sets_lie_over_the_file_which_lies_over_the_defaults() {
    let sets = [
        "robot.radius_m = 2e-1",
        "robot.max_turn_radps=1",
        "job.start=[1, -2, 0.5]",
        "sim.world=42",
        "base.tool.line=7",
        "base.tool.path=chip",
    ];
    let config = Config::parse("robot.toml", "[robot]\nradius_m = 0.3\nclearance_m = 0.1", &sets).unwrap();
    assert_eq!(
        (config.robot.radius_m, config.robot.clearance_m, config.robot.max_speed_mps),
        (0.2, 0.1, 0.4)
    );
    assert_eq!((config.job.start, config.sim.world.as_str()), (Some(Pose::new(1.0, -2.0, 0.5)), "42"));
    assert_eq!(config.base.tool.unwrap().line, Some(7));
}

#[test]
fn a_mistake_is_refused_with_its_place_its_key_and_what_would_be_right() {
    let cases: [(&str, &[&str], &[&str]); 14] = [
        ("[robot]\n\nradius = 1", &[], &["robot.toml:3: ", "robot.radius", "radius_m"]),
        ("[robots]", &[], &["robot.toml:1: ", "robots", "`robot`"]),
        ("[base]\ndriver = 'kobuki'", &[], &["robot.toml:2: ", "base.driver", "roboclaw", "arduino"]),
        ("\n[robot]\nradius_m = -1", &[], &["robot.toml:3: ", "robot.radius_m", "0.05"]),
        ("robot.radius_m = nan", &["job.seed=1"], &["robot.toml:1: ", "robot.radius_m"]),
        ("[robot]\nradius_m = 'big'", &[], &["robot.toml:2: ", "robot.radius_m", "a number"]),
        ("[robot]\nradius_m = 0,2", &[], &["robot.toml:2: "]),
        ("[area]\nboundary = [[0, 0],\n [1, 1]]", &[], &["robot.toml:2: ", "area.boundary"]),
        ("[[sim.events]]\nkind = 'flood'", &[], &["robot.toml:", "flood", "stall"]),
        ("colour = 1\nversion = 2", &[], &["robot.toml:2: ", "upgrade"]),
        ("base.driver = 'roboclaw'\nlocalization.source = 'truth'", &[], &["robot.toml:2: ", "gmapping"]),
        ("robot.radius_m = 1", &["robot.radius_m=9"], &["--set robot.radius_m=9: ", "0.05"]),
        ("", &["lidar.drivr=sim", "job.seed=1"], &["--set lidar.drivr=sim: ", "`driver`"]),
        ("", &["seed"], &["--set seed: ", "KEY=VALUE"]),
    ];
    for (text, sets, wanted) in cases {
        let message = refusal(text, sets);
        assert!(
            message.starts_with(wanted[0]) && wanted.iter().all(|part| message.contains(part)),
            "{message}"
        );
    }
}

#[test]
fn paths_in_a_file_start_at_its_folder_and_those_in_sets_do_not() {
    let text = "sim.world = 'home.yaml'\nbase.port = 'motors'\n[area]\nkeep_out = 'mask.yaml'";
    let config = Config::parse("robots/a.toml", text, &["area.prior_map=old.yaml"]).unwrap();
    assert_eq!(
        (Path::new(&config.sim.world), &*config.base.port),
        (Path::new("robots/home.yaml"), Path::new("robots/motors"))
    );
    assert_eq!(
        [config.area.keep_out, config.area.prior_map],
        ["robots/mask.yaml", "old.yaml"].map(|path| Some(PathBuf::from(path)))
    );
    assert_eq!(Config::parse("robots/a.toml", "sim.world = 'lab'", NO_SETS).unwrap().sim.world, "lab");
}

#[test]
fn a_file_saved_on_windows_gives_the_same_config() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("robot.toml");
    let text = "\u{feff}[robot]  \r\n  radius_m =\u{a0}0.2 \r\n";
    for bytes in [text.as_bytes().to_vec(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        fs::write(&path, bytes).unwrap();
        assert_eq!(Config::load(Some(&path), NO_SETS), Config::load(None, &["robot.radius_m=0.2"]));
    }
}
