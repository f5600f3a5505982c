//! How well the act loop keeps time on threads, while the planner is held busy for seconds on end.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tracebot_runtime::{Config, Job, JobOptions, Worker};

const TICK_S: f64 = 0.02;
/// The planner spins for 3 s in every 5.
const BUSY: Duration = Duration::from_secs(3);
const CYCLE_S: f64 = 5.0;

fn main() {
    let config = Config::load(None, &["job.time_limit_s=30"]).unwrap();
    let mut options = JobOptions::default();
    options.realtime = true;
    let mut job = Job::new(&config, options).unwrap();
    let ticks = Arc::new(Mutex::new(Vec::new()));
    let noted = ticks.clone();
    job.on_step(move |worker, now| match worker {
        Worker::Act => noted.lock().unwrap().push(now),
        Worker::Plan if now % CYCLE_S > CYCLE_S - BUSY.as_secs_f64() => {
            let began = Instant::now();
            while began.elapsed() < BUSY {
                std::hint::spin_loop();
            }
        }
        _ => {}
    });
    job.run();

    // A tick is due at the first point of the 20 ms grid after the tick before it.
    let ticks = ticks.lock().unwrap();
    let since_first = |time: f64| time - ticks[0];
    let due_after = |time: f64| ((since_first(time) + 2e-4) / TICK_S).floor() * TICK_S + TICK_S;
    let mut late_ms: Vec<f64> =
        ticks.windows(2).map(|pair| (since_first(pair[1]) - due_after(pair[0])) * 1e3).collect();
    late_ms.sort_by(f64::total_cmp);
    let percentile = |share: f64| late_ms[((late_ms.len() - 1) as f64 * share) as usize];
    let rate_hz = late_ms.len() as f64 / since_first(ticks[ticks.len() - 1]);
    println!(
        "{} ticks at {rate_hz:.2} Hz; lateness: median {:.2} ms, p99 {:.2} ms, worst {:.2} ms",
        ticks.len(),
        percentile(0.5),
        percentile(0.99),
        percentile(1.0)
    );
}
