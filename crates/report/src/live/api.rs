//! Answering one request.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::HeaderValue;
use hyper::{Method, Request, Response, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tracebot_core::{Point, Polygon};

use super::limits::{self, RateLimiter};
use super::{Access, Command, Machine, Region, Status};
use crate::WebMap;
use crate::files::round;
use crate::page::Page;

const PAGE: Page = Page {
    title: "tracebot",
    body: include_str!("../../assets/live.html"),
    scripts: &[include_str!("../../assets/gestures.js"), include_str!("../../assets/live.js")],
};

/// Rises when a field of the API goes or changes its meaning.
const VERSION: u32 = 1;
const SCAN_POINTS: usize = 400;
const LATEST_EVENTS: usize = 20;
/// A drawn map is served for this many times as long as it took to draw, and at least for `MIN_MAP_LIFE`.
const MAP_LIFE_FACTOR: u32 = 10;
const MIN_MAP_LIFE: Duration = Duration::from_secs(1);
const JSON: &str = "application/json";
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; \
    img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

type Reply = Response<Full<Bytes>>;

/// A request that is not carried out, and why.
pub(super) struct Refusal {
    status: StatusCode,
    problem: String,
}

impl Refusal {
    pub fn new(status: StatusCode, problem: impl ToString) -> Self {
        Self { status, problem: problem.to_string() }
    }

    fn only(methods: &str) -> Self {
        Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("use {methods}"))
    }
}

/// The body of `/api/zones`, both ways.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Zones {
    no_go: Vec<Polygon>,
}

#[derive(Serialize)]
struct StatusBody {
    version: u32,
    #[serde(flatten)]
    status: Status,
}

#[derive(Serialize)]
struct MapBody {
    #[serde(flatten)]
    scene: WebMap,
    regions: Vec<Region>,
}

/// The last answer to `/api/map`.
struct DrawnMap {
    json: Bytes,
    stale_at: Instant,
}

/// What all connections share.
pub(super) struct Api {
    access: Access,
    machine: Box<dyn Machine>,
    pub reads: RateLimiter,
    changes: RateLimiter,
    page: Bytes,
    map: Mutex<DrawnMap>,
}

impl Api {
    pub fn new(access: Access, machine: Box<dyn Machine>) -> Self {
        Self {
            access,
            machine,
            reads: RateLimiter::new(limits::READS_A_SECOND),
            changes: RateLimiter::new(limits::CHANGES_A_SECOND),
            page: PAGE.render("null").into(),
            map: Mutex::new(DrawnMap { json: Bytes::new(), stale_at: Instant::now() }),
        }
    }

    pub async fn answer(self: Arc<Self>, request: Request<Incoming>, local: IpAddr) -> Reply {
        self.route(request, local).await.unwrap_or_else(|Refusal { status, problem }| {
            let mut reply = reply(JSON, encode(&json!({ "error": problem })));
            *reply.status_mut() = status;
            match status {
                StatusCode::UNAUTHORIZED => set_header(&mut reply, "www-authenticate", "Bearer"),
                StatusCode::TOO_MANY_REQUESTS => set_header(&mut reply, "retry-after", "1"),
                _ => {}
            }
            reply
        })
    }

    async fn route(self: Arc<Self>, request: Request<Incoming>, local: IpAddr) -> Result<Reply, Refusal> {
        self.access.check(&request, local)?;
        let (head, body) = request.into_parts();
        let method = &head.method;
        let path = head.uri.path();
        let command = path.strip_prefix("/api/").and_then(Command::named);
        // A stop passes no limit at all: not even its body is looked at.
        if !(method == Method::POST && matches!(command, Some(Command::Stop | Command::EmergencyStop))) {
            let limiter = if method == Method::GET { &self.reads } else { &self.changes };
            let is_admitted = limiter.try_acquire();
            if !is_admitted {
                return Err(Refusal::new(
                    StatusCode::TOO_MANY_REQUESTS,
                    "too many requests; try again in a second",
                ));
            }
            if body.size_hint().lower() > limits::BODY_BYTES as u64 {
                return Err(too_large());
            }
        }
        let json = match (method, path, command) {
            (&Method::POST, _, Some(command)) => self.command(command)?,
            (&Method::GET, "/", _) => return Ok(reply("text/html; charset=utf-8", self.page.clone())),
            (&Method::GET, "/api/status", _) => self.status(),
            (&Method::GET, "/api/map", _) => tokio::task::spawn_blocking(move || self.map())
                .await
                .map_err(|error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error))?,
            (&Method::GET, "/api/zones", _) => self.zones(),
            (&Method::PUT, "/api/zones", _) => self.set_zones(&read(body).await?)?,
            (_, _, Some(_)) => return Err(Refusal::only("POST")),
            (_, "/api/zones", _) => return Err(Refusal::only("GET or PUT")),
            (_, "/" | "/api/status" | "/api/map", _) => return Err(Refusal::only("GET")),
            _ => return Err(Refusal::new(StatusCode::NOT_FOUND, "no such address")),
        };
        Ok(reply(JSON, json))
    }

    fn command(&self, command: Command) -> Result<Bytes, Refusal> {
        let is_accepted = self.machine.command(command);
        if !is_accepted {
            return Err(Refusal::new(StatusCode::CONFLICT, "the robot cannot take that command now"));
        }
        Ok(encode(&json!({ "accepted": true })))
    }

    fn status(&self) -> Bytes {
        let mut status = self.machine.status();
        let thinned = status.scan.iter().step_by(status.scan.len().div_ceil(SCAN_POINTS).max(1));
        status.scan = thinned.map(|point| Point::new(round(point.x, 2), round(point.y, 2))).collect();
        status.events.drain(..status.events.len().saturating_sub(LATEST_EVENTS));
        encode(&StatusBody { version: VERSION, status })
    }

    /// However many clients ask, drawing the map takes at most a tenth of one core.
    fn map(&self) -> Bytes {
        let mut map = self.map.lock().unwrap_or_else(PoisonError::into_inner);
        let began = Instant::now();
        if began >= map.stale_at {
            map.json = encode(&MapBody { scene: self.machine.scene(), regions: self.machine.regions() });
            map.stale_at = began + (began.elapsed() * MAP_LIFE_FACTOR).max(MIN_MAP_LIFE);
        }
        map.json.clone()
    }

    fn zones(&self) -> Bytes {
        encode(&Zones { no_go: self.machine.no_go() })
    }

    fn set_zones(&self, body: &[u8]) -> Result<Bytes, Refusal> {
        let zones: Zones = serde_json::from_slice(body).map_err(|error| {
            Refusal::new(
                StatusCode::BAD_REQUEST,
                format!("{error}; send {{\"no_go\": [[[x, y], ...], ...]}}"),
            )
        })?;
        self.machine
            .set_no_go(zones.no_go)
            .map_err(|problem| Refusal::new(StatusCode::BAD_REQUEST, problem))?;
        Ok(self.zones())
    }
}

async fn read(body: Incoming) -> Result<Bytes, Refusal> {
    match tokio::time::timeout(limits::READ_TIMEOUT, Limited::new(body, limits::BODY_BYTES).collect()).await {
        Ok(Ok(whole)) => Ok(whole.to_bytes()),
        Ok(Err(error)) if error.is::<http_body_util::LengthLimitError>() => Err(too_large()),
        Ok(Err(error)) => Err(Refusal::new(StatusCode::BAD_REQUEST, error)),
        Err(_) => Err(Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly")),
    }
}

fn too_large() -> Refusal {
    Refusal::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        format!("a body may have at most {} bytes", limits::BODY_BYTES),
    )
}

fn encode(value: &impl Serialize) -> Bytes {
    // Plain data with string keys always encodes.
    serde_json::to_vec(value).unwrap_or_default().into()
}

fn reply(content_type: &'static str, body: Bytes) -> Reply {
    let mut reply = Response::new(Full::new(body));
    for (name, value) in [
        ("content-type", content_type),
        ("content-security-policy", CONTENT_POLICY),
        ("cache-control", "no-store"),
        ("referrer-policy", "same-origin"),
        ("x-content-type-options", "nosniff"),
    ] {
        set_header(&mut reply, name, value);
    }
    reply
}

fn set_header(reply: &mut Reply, name: &'static str, value: &'static str) {
    reply.headers_mut().insert(name, HeaderValue::from_static(value));
}
