//! `run --serve`: joins the live page to a job.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Sender, bounded};
use tracebot_core::Polygon;
use tracebot_report::live::{self, Access, Health, Listener, Machine, Region, Server};
use tracebot_report::{Event, Scene, write_zones};
use tracebot_runtime::{Command, Config, Device, Handle, Hazard};

use crate::failure::Failure;
use crate::job_results::drawable;

#[derive(clap::Args)]
#[group(id = "serving")]
pub struct Args {
    /// Serves the live page, and implies --realtime. A bare port is for this machine alone; any other
    /// address needs the token in the printed link, which TRACEBOT_TOKEN can set
    #[arg(long, value_name = "ADDR")]
    serve: Option<String>,
    /// A host name by which the live page may be reached; may be repeated
    #[arg(long, value_name = "NAME", requires = "serve")]
    serve_host: Vec<String>,
}

impl Args {
    /// Binds the address, if one was given.
    pub fn listen(&self) -> Result<Option<Listener>, Failure> {
        let Some(address) = &self.serve else { return Ok(None) };
        let token = std::env::var_os("TRACEBOT_TOKEN").map(|token| token.to_string_lossy().into_owned());
        let mut access = Access::new(address, token).map_err(Failure::input)?;
        self.serve_host.iter().for_each(|name| access.allow_host(name));
        Listener::bind(access).map(Some).map_err(Failure::input)
    }
}

/// The page of one job.
pub struct LivePage {
    server: Server,
    saver: JoinHandle<()>,
    zones_changed: Sender<bool>,
}

impl LivePage {
    pub fn open(listener: Listener, handle: Handle, config: &Config, out: &Path) -> Result<Self, Failure> {
        let no_go = Arc::new(Mutex::new(handle.floor().zones.no_go.clone()));
        let (zones_changed, saver) = save_zones(out.join("zones.toml"), no_go.clone());
        let (tool_width_m, has_imu) =
            (config.robot.tool_width_m, config.imu.driver != tracebot_hal::ImuDriver::None);
        let job = ServedJob { handle, tool_width_m, has_imu, no_go, zones_changed: zones_changed.clone() };
        let server = listener.serve(job).map_err(Failure::fault)?;
        // Not a log line: with a random token, it is the only way in.
        eprintln!("live page: {}", server.url());
        Ok(Self { server, saver, zones_changed })
    }

    pub fn close(self) {
        self.server.finish();
        self.zones_changed.send(false).ok();
        self.saver.join().ok();
    }
}

/// Writes the zones whenever it is sent true, on a thread of its own so that a slow disk cannot hold up a stop.
fn save_zones(path: PathBuf, no_go: Arc<Mutex<Vec<Polygon>>>) -> (Sender<bool>, JoinHandle<()>) {
    let (sender, changes) = bounded(1);
    let saver = thread::spawn(move || {
        while changes.recv() == Ok(true) {
            let newest = no_go.lock().unwrap_or_else(PoisonError::into_inner).clone();
            write_zones(&path, &newest).unwrap_or_else(|error| log::warn!("{error}"));
        }
    });
    (sender, saver)
}

struct ServedJob {
    handle: Handle,
    tool_width_m: f64,
    has_imu: bool,
    /// As last set. The job's own list follows a moment later.
    no_go: Arc<Mutex<Vec<Polygon>>>,
    zones_changed: Sender<bool>,
}

impl ServedJob {
    fn devices(&self, hazard: Option<Hazard>) -> Vec<Health> {
        let blamed = match hazard {
            Some(Hazard::StaleScan) => Some(Device::Lidar),
            Some(Hazard::StaleImu) => Some(Device::Imu),
            Some(Hazard::StaleOdometry | Hazard::ControllerFault) => Some(Device::Base),
            _ => None,
        };
        let health = |device: Device| {
            let symptom = hazard.filter(|_| blamed == Some(device)).map(|hazard| hazard.to_string());
            Health { name: device.to_string(), problem: self.handle.problem(device).or(symptom) }
        };
        [Some(Device::Lidar), self.has_imu.then_some(Device::Imu), Some(Device::Base)]
            .into_iter()
            .flatten()
            .map(health)
            .collect()
    }
}

impl Machine for ServedJob {
    fn status(&self) -> live::Status {
        let (now, floor) = (self.handle.status(), self.handle.floor());
        let mut status = live::Status::default();
        (status.mode, status.held, status.emergency_stop) =
            (now.mode.to_string(), now.held, now.emergency_stop);
        (status.time_s, status.pose, status.battery_v) = (now.time, now.pose, now.battery_v);
        status.outcome = now.ending.as_ref().map(|ending| ending.outcome);
        status.reason =
            now.ending.map(|ending| ending.reason).or(now.hazard.map(|hazard| hazard.to_string()));
        let survey = &floor.survey;
        (status.coverage, status.swept_m2, status.coverable_m2) =
            (survey.coverage, survey.swept_m2, survey.coverable_m2);
        status.time_left_s =
            live::time_left(&floor.trail, self.tool_width_m, survey.swept_m2, survey.coverable_m2);
        status.scan = now
            .pose
            .iter()
            .flat_map(|pose| now.scan.points.iter().map(|&point| pose.transform(point)))
            .collect();
        status.devices = self.devices(now.hazard);
        status.events =
            self.handle.events(0).into_iter().map(|event| Event::new(event.time, event.text)).collect();
        status
    }

    fn view(&self) -> (Scene, Vec<Region>) {
        let floor = self.handle.floor();
        let regions = floor.regions.iter().map(|leaf| Region {
            centre: leaf.centre,
            area_m2: leaf.area_m2,
            explored: leaf.explored,
        });
        (Scene::new(&drawable(&floor, self.tool_width_m)), regions.collect())
    }

    fn command(&self, command: live::Command) -> bool {
        let is_over = self.handle.status().ending.is_some();
        let command = match command {
            live::Command::Stop => {
                self.handle.quit("stopped from the live page");
                return true;
            }
            live::Command::EmergencyStop => Command::EmergencyStop,
            _ if is_over => return false,
            live::Command::Start => Command::Start,
            live::Command::Pause => Command::Pause,
            live::Command::Resume => Command::Resume,
            live::Command::Home => Command::GoHome,
            live::Command::Release => Command::Release,
        };
        self.handle.send(command)
    }

    fn no_go(&self) -> Vec<Polygon> {
        self.no_go.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn set_no_go(&self, no_go: Vec<Polygon>) -> Result<(), String> {
        self.handle.set_no_go(no_go.clone()).map_err(|error| error.to_string())?;
        *self.no_go.lock().unwrap_or_else(PoisonError::into_inner) = no_go;
        // If a save is already waiting, it will take these zones.
        self.zones_changed.try_send(true).ok();
        Ok(())
    }
}
