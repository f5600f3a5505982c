//! Files that the released binary wrote still open, whole, and its flags and routes still work.
//!
//! `fixtures/released/make.py` made the files. A failure here is a broken promise: fix the code, not the
//! fixture. See `docs/compatibility.md`.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};
use tracebot_core::{Cell, Occupancy, Point, Pose};
use tracebot_map::load_map;
use tracebot_recording::{Reading, Recording, Topics};
use tracebot_report::Summary;
use tracebot_runtime::{Checkpoint, Config, Job, JobOptions};
use tracebot_tests::{Sandbox, repository, wait_until};

const SHORT_JOB: &str = "run --world room --set sim.beams=120 --set job.time_limit_s=2";
const CHECKPOINT_FILES: [&str; 3] = ["checkpoint", "checkpoint.previous", "checkpoint.pose"];
const NO_SETTINGS: &[&str] = &[];

fn fixture(name: &str) -> PathBuf {
    repository().join("tests/fixtures/released").join(name)
}

fn text(name: &str) -> String {
    fs::read_to_string(fixture(name)).unwrap()
}

fn stored_json(name: &str) -> Value {
    serde_json::from_str(&text(name)).unwrap()
}

/// The JSON that follows the header line of a checkpoint file.
fn checkpoint_body(text: &str) -> Value {
    serde_json::from_str(text.split_once('\n').unwrap().1).unwrap()
}

/// Asserts that `today` has every value of `released`. Its objects may have more keys.
fn assert_keeps_values(released: &Value, today: &Value, place: &str) {
    match (released, today) {
        (Value::Object(fields), Value::Object(_)) => {
            for (key, value) in fields {
                assert_keeps_values(value, &today[key], &format!("{place}.{key}"));
            }
        }
        (Value::Array(items), Value::Array(kept)) => {
            assert_eq!(items.len(), kept.len(), "the length of {place}");
            for (index, item) in items.iter().enumerate() {
                assert_keeps_values(item, &kept[index], &format!("{place}[{index}]"));
            }
        }
        (Value::Number(_), _) => assert_eq!(released.as_f64(), today.as_f64(), "{place}"),
        // An empty list may be left out.
        (Value::Array(items), Value::Null) if items.is_empty() => {}
        _ => assert_eq!(released, today, "{place}"),
    }
}

/// Asserts that `today` has every field of `released` with the same type, and the same `version`.
fn assert_keeps_fields(released: &Value, today: &Value, place: &str) {
    match (released, today) {
        (Value::Object(fields), Value::Object(kept)) => {
            assert_eq!(fields.get("version"), kept.get("version"), "the version of {place}");
            for (key, value) in fields {
                let place = format!("{place}.{key}");
                assert_keeps_fields(
                    value,
                    kept.get(key).unwrap_or_else(|| panic!("{place} is gone")),
                    &place,
                );
            }
        }
        (Value::Array(items), Value::Array(kept)) => {
            if let Some(item) = items.first() {
                let first = kept.first().unwrap_or_else(|| panic!("{place} is empty"));
                assert_keeps_fields(item, first, &format!("{place}[0]"));
            }
        }
        (Value::Null, _) => {}
        _ => assert_eq!(std::mem::discriminant(released), std::mem::discriminant(today), "{place}: {today}"),
    }
}

#[test]
fn every_key_of_a_config_keeps_its_value() {
    let names = ["sim", "roboclaw", "rosmaster", "arduino", "paper", "every-key", "replay"];
    for name in names.map(|name| format!("config/{name}.toml")) {
        let config = Config::load(Some(&fixture(&name)), NO_SETTINGS).unwrap();
        // Two words are still read, but are written back under another name.
        let written = text(&name).replace("\"gmapping\"", "\"slam\"").replace("\"door\"", "\"box\"");
        let written: Value = toml::from_str(&written).unwrap();
        assert_keeps_values(&written, &serde_json::to_value(config).unwrap(), &name);
    }
}

#[test]
fn every_choice_of_a_config_is_accepted() {
    let planners = ["trace", "trace-plus", "ba-star", "binn", "ibinn", "epsilon-star", "ppcpp"];
    let mut choices = planners.map(|planner| vec![format!("coverage.planner={planner}")]).to_vec();
    for (forward, up) in [("+x", "-y"), ("+y", "-z"), ("+z", "-x"), ("x", "y"), ("y", "z")] {
        choices.push(vec![format!("imu.forward={forward}"), format!("imu.up={up}")]);
    }
    choices.push(vec!["lidar.scan_mode=auto".into()]);
    for settings in choices {
        Config::load(None, &settings).unwrap_or_else(|error| panic!("{settings:?}: {error}"));
    }
}

#[test]
fn saved_zones_load_as_a_config() {
    let config = Config::load(Some(&fixture("live/zones.toml")), NO_SETTINGS).unwrap();
    let triangle = [[0.2, 0.2], [0.6, 0.2], [0.2, 0.6]];
    let square = [[1.5, 1.25], [1.75, 1.25], [1.75, 1.5], [1.5, 1.5]];
    assert_eq!(json!(config.area.no_go), json!([triangle, square]));
}

#[test]
fn a_checkpoint_loads_whole_and_so_does_the_one_before() {
    let sandbox = Sandbox::default();
    for name in CHECKPOINT_FILES {
        sandbox.write(&format!("job/{name}"), text(&format!("job/{name}")));
    }
    let [x, y, yaw] = serde_json::from_value(checkpoint_body(&text("job/checkpoint.pose"))).unwrap();
    for name in ["job/checkpoint", "job/checkpoint.previous"] {
        let checkpoint = Checkpoint::load(&sandbox.path("job")).unwrap();
        assert_keeps_values(&checkpoint_body(&text(name)), &json!(checkpoint), name);
        // Nothing else shows the last pose.
        assert!(format!("{checkpoint:?}").contains(&format!("{:?}", Pose::new(x, y, yaw))));
        fs::remove_file(sandbox.path(name)).unwrap();
    }
}

#[test]
fn a_resumed_job_has_its_swept_floor_and_zones_and_sweeps_on() {
    let sandbox = Sandbox::default();
    let config = Config::load(None, &["sim.world=room", "sim.beams=360", "job.time_limit_s=15"]).unwrap();
    let mut options = JobOptions::default();
    (options.resume, options.out) = (Some(fixture("job")), Some(sandbox.path("out")));
    let job = Job::new(&config, options).unwrap();

    let swept_m2 = stored_json("job/summary.json")["swept_m2"].as_f64().unwrap();
    let before = job.handle().floor();
    assert!((before.survey.swept_m2 / swept_m2 - 1.0).abs() < 0.05, "{:?}", before.survey);
    let after = job.run().floor;
    assert!(after.survey.swept_m2 > before.survey.swept_m2 + 0.05, "{:?}", after.survey);
    for (cell, _) in before.swept.cells.iter().filter(|(_, is_swept)| **is_swept) {
        assert!(after.swept.cells.at(after.swept.cell_at(before.swept.centre(cell))), "{cell:?}");
    }

    let [released, today] =
        [text("job/checkpoint"), sandbox.read("out/checkpoint")].map(|text| checkpoint_body(&text));
    for key in ["resolution_m", "home", "tiling", "boundary", "no_go", "keep_out"] {
        assert_keeps_values(&released["floor"][key], &today["floor"][key], key);
    }
}

#[test]
fn a_saved_map_has_every_cell_in_its_place() {
    let (width, height) = (44, 36);
    let map = load_map(fixture("job/map.yaml"), 1.0).unwrap();
    assert_eq!((map.cells.bounds().width, map.cells.bounds().height), (width as u32, height as u32));
    assert_eq!(map.resolution, 0.05);
    assert!(map.centre(Cell::new(0, 0)).distance(Point::new(-0.075, -0.075)) < 1e-9);

    let image = fs::read(fixture("job/map.pgm")).unwrap();
    let pixels = image.strip_prefix(format!("P5\n{width} {height}\n255\n").as_bytes()).unwrap();
    let shades = map.cells.values().chunks(width).rev().flatten().map(|occupancy| match occupancy {
        Occupancy::Free => 254,
        Occupancy::Occupied => 0,
        Occupancy::Unknown => 205,
    });
    assert_eq!(shades.collect::<Vec<u8>>(), pixels);
}

#[test]
fn a_summary_parses_with_all_its_figures() {
    for name in ["job/summary.json", "plan/summary.json"] {
        let summary: Summary = serde_json::from_str(&text(name)).unwrap();
        assert_keeps_values(&stored_json(name), &json!(summary), name);
    }
}

#[test]
fn todays_summaries_have_every_released_field() {
    let sandbox = Sandbox::default();
    sandbox.write("run.mcap", fs::read(fixture("recording/run.mcap")).unwrap());
    for (folder, command, status) in [
        ("job", SHORT_JOB, 1),
        ("plan", "plan room", 0),
        ("bench", "bench room --planners trace,trace-plus", 0),
        ("slam", "slam run.mcap", 0),
    ] {
        sandbox.run(&format!("{command} --out {folder}")).exits(status);
        let name = format!("{folder}/summary.json");
        assert_keeps_fields(&stored_json(&name), &sandbox.json(&name), &name);
    }
    assert_eq!(sandbox.json("slam/summary.json")["scans"], stored_json("slam/summary.json")["scans"]);
}

/// One topic of an MCAP file, read without tracebot's own reader.
#[derive(Default)]
struct Topic {
    message_type: String,
    messages: Vec<Vec<u8>>,
}

fn topics(path: PathBuf) -> BTreeMap<String, Topic> {
    let mut topics = BTreeMap::<String, Topic>::new();
    for message in mcap::MessageStream::new(&fs::read(path).unwrap()).unwrap().map(Result::unwrap) {
        let topic = topics.entry(message.channel.topic.clone()).or_default();
        topic.message_type = message.channel.schema.as_ref().unwrap().name.clone();
        topic.messages.push(message.data.to_vec());
    }
    topics
}

/// The finite ranges of a `LaserScan` in CDR, whose frame is `laser`.
fn stored_returns(message: &[u8]) -> Vec<f32> {
    // The encoding, the stamp, the frame and seven floats come first.
    const RANGES_AT: usize = 4 + 8 + 12 + 7 * 4;
    let mut words = message[RANGES_AT..].chunks(4).map(|word| <[u8; 4]>::try_from(word).unwrap());
    let count = u32::from_le_bytes(words.next().unwrap());
    words.take(count as usize).map(f32::from_le_bytes).filter(|range| range.is_finite()).collect()
}

#[test]
fn a_recording_gives_every_reading() {
    let mut recording = Recording::open(fixture("recording/run.mcap"), &Topics::default()).unwrap();
    let mount = recording.mount();
    assert!(mount.position().distance(Point::new(0.05, 0.0)) < 1e-9 && (mount.yaw - 0.5).abs() < 1e-9);
    assert!(recording.origin().position().distance(Point::new(0.925, 0.825)) < 0.01);

    let (mut scans, mut imu, mut wheels) = (Vec::new(), Vec::new(), Vec::new());
    for reading in recording.by_ref() {
        match reading {
            Reading::Scan { scan, .. } => {
                let returns = scan.beams.iter().filter(|beam| scan.is_return(beam));
                scans.push(returns.map(|beam| beam.range).collect::<Vec<_>>());
            }
            Reading::Imu(sample) => imu.push(sample),
            Reading::Wheels(sample) => wheels.push(sample),
            other => panic!("the release recorded no {other:?}"),
        }
    }
    assert_eq!(recording.warnings(), [""; 0]);

    let stored = topics(fixture("recording/run.mcap"));
    assert_eq!(scans, stored["/scan"].messages.iter().map(|scan| stored_returns(scan)).collect::<Vec<_>>());
    assert_eq!((imu.len(), wheels.len()), (stored["/imu"].messages.len(), stored["/odom"].messages.len()));
    assert!(imu.iter().all(|sample| (sample.accel[2] - 9.81).abs() < 0.5), "gravity");
    let by_gyro: f64 = imu.windows(2).map(|pair| pair[1].gyro[2] * (pair[1].time - pair[0].time)).sum();
    let by_wheels = wheels.last().unwrap().odometry.yaw;
    assert!(by_wheels.abs() > 0.5 && (by_gyro - by_wheels).abs() < 0.1, "turns of {by_gyro} and {by_wheels}");
}

#[test]
fn todays_recording_has_every_released_topic() {
    let sandbox = Sandbox::default();
    sandbox.run(&format!("{SHORT_JOB} --record")).exits(1);
    let (released, today) = (topics(fixture("recording/run.mcap")), topics(sandbox.path("out/run.mcap")));
    assert!(released.keys().eq(["/imu", "/map", "/odom", "/path", "/scan", "/swept", "/tf", "/tf_static"]));
    for (name, topic) in released {
        assert_eq!(today.get(&name).map(|topic| &topic.message_type), Some(&topic.message_type), "{name}");
    }
}

#[test]
fn every_command_flag_and_choice_is_accepted() {
    let sandbox = Sandbox::default();
    // Arguments are parsed in order, so a final `--help` has them checked and nothing run.
    for wrong in ["sweep", "run --sweep", "run --planner sweep", "run --seed", "plan room room"] {
        sandbox.run(&format!("{wrong} --help")).exits(2);
    }
    for line in text("command-lines.txt").lines() {
        let finished = sandbox.run(&format!("{line} --help"));
        assert_eq!(finished.status, Some(0), "tracebot {line}\n{}", finished.stderr);
    }
    for line in ["--version", "-V", "help run"] {
        sandbox.run(line).exits(0);
    }
}

/// The body of the answer to a request, which must succeed.
fn ask(address: &str, request: &str, body: &str) -> String {
    // Within the limit on rates.
    std::thread::sleep(Duration::from_millis(50));
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let length = body.len();
    write!(stream, "{request} HTTP/1.0\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n{body}")
        .unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.0 200"), "{request}: {answer}");
    answer.split_once("\r\n\r\n").unwrap().1.to_owned()
}

#[test]
fn every_route_answers_with_its_released_fields() {
    let sandbox = Sandbox::default();
    let settings = "--set sim.beams=120 --set job.wait_for_start=true --set job.time_limit_s=120";
    let mut job = sandbox.spawn(&format!("run --world room --serve 0 {settings}"));
    job.await_log("/\n");
    let log = job.stderr();
    let address = log.split_once("http://").unwrap().1.split_once('/').unwrap().0;
    let get = |route: &str| ask(address, &format!("GET /api/{route}"), "").parse::<Value>().unwrap();
    let post = |command: &str| {
        let answer: Value = ask(address, &format!("POST /api/{command}"), "").parse().unwrap();
        assert_eq!(answer["accepted"], true, "{command}");
    };
    let obeys = |command: &str, field: &str, value: Value| {
        post(command);
        wait_until(&format!("{command} makes {field} {value}"), || get("status")[field] == value);
    };

    assert!(ask(address, "GET /", "").contains("<html"));
    let zones = json!({ "no_go": stored_json("live/map.json")["no_go"] });
    ask(address, "PUT /api/zones", &zones.to_string());
    assert_eq!(get("zones"), zones);
    obeys("start", "mode", json!("covering"));
    wait_until("the map has regions and a trail", || {
        let map = get("map");
        !map["regions"][0].is_null() && !map["trail"][0].is_null()
    });
    for route in ["status", "map"] {
        assert_keeps_fields(&stored_json(&format!("live/{route}.json")), &get(route), route);
    }
    obeys("pause", "mode", json!("paused"));
    obeys("resume", "mode", json!("covering"));
    obeys("emergency-stop", "emergency_stop", json!(true));
    obeys("release", "emergency_stop", json!(false));
    // The robot is still near its start, so it is held, or `home` would end the job before `stop` could.
    obeys("emergency-stop", "emergency_stop", json!(true));
    post("home");
    post("stop");
    job.wait().exits(1).says("stopped from the live page");
}
