//! `tracebot run --serve`, through its API on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use serde_json::{Value, json};
use tracebot_tests::{Running, Sandbox, wait_until};

const JOB: &str = "run --world room --set sim.beams=360 --set localization.source=truth";

struct Served {
    job: Running,
    address: String,
}

impl Served {
    fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        let mut job = sandbox.spawn(&format!("{JOB} --serve 0 {arguments}"));
        wait_until("the link is printed", || job.stderr().contains("/\n") || job.has_ended());
        let log = job.stderr();
        let address = log.split_once("http://").expect(&log).1.split_once('/').unwrap().0.to_owned();
        Self { job, address }
    }

    fn ask(&self, line: &str, body: &str) -> Value {
        // Within the limit on rates.
        std::thread::sleep(Duration::from_millis(50));
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let length = body.len();
        write!(stream, "{line} HTTP/1.0\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n{body}")
            .unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap()
    }

    fn wait_for(&self, field: &str, value: Value) {
        wait_until(&format!("{field} is {value}"), || self.ask("GET /api/status", "")[field] == value);
    }

    fn stop(self) {
        self.ask("POST /api/stop", "");
        self.job.wait().exits(1).says("stopped from the live page");
    }
}

#[test]
fn a_served_job_begins_at_once_and_obeys() {
    let sandbox = Sandbox::default();
    let served = Served::start(&sandbox, "");
    served.wait_for("mode", json!("covering"));
    served.ask("POST /api/emergency-stop", "");
    served.wait_for("emergency_stop", json!(true));
    served.ask("POST /api/release", "");
    served.wait_for("mode", json!("covering"));
    served.ask("POST /api/home", "");
    served.job.wait().exits(1);
    assert_eq!(sandbox.json("out/summary.json")["outcome"], "incomplete");
}

#[test]
#[ignore = "long: runs in real time"]
fn drawn_zones_outlive_the_run() {
    let sandbox = Sandbox::default();
    let zones = json!({ "no_go": [[[0.2, 0.2], [0.6, 0.2], [0.2, 0.6]]] });
    let served = Served::start(&sandbox, "");
    served.wait_for("mode", json!("covering"));
    assert!(
        served.ask("PUT /api/zones", r#"{"no_go": [[[0, 0], [1, 1]]]}"#)["error"]
            .to_string()
            .contains("corners")
    );
    assert_eq!(served.ask("PUT /api/zones", &zones.to_string()), zones);
    served.stop();
    for again in ["--resume out", "--config out/zones.toml --out later"] {
        let served = Served::start(&sandbox, again);
        assert_eq!(served.ask("GET /api/zones", ""), zones, "{again}");
        served.stop();
    }
}

#[test]
fn a_bad_address_is_refused_before_any_file_changes() {
    let sandbox = Sandbox::default();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    sandbox.run(&format!("{JOB} --serve {port}")).exits(2).says("try another port");
    sandbox.run(&format!("{JOB} --serve eighty")).exits(2).says("give a port");
    sandbox.run(&format!("{JOB} --serve 0 --serve-host robot.test:80")).exits(2).says("no port");
    assert!(!sandbox.path("out").exists());
}
