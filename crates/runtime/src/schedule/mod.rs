//! The two ways to run one set of tasks: on threads by a real clock, or in turn by a virtual one.

mod lock_step;
mod logger;
mod scheduler;
mod task;
mod threads;

pub use lock_step::InTurn;
pub use logger::EventLogger;
pub use scheduler::Scheduler;
pub use task::{Guarded, StepHook, TICK_S, Task, Worker, await_message};
pub use threads::{OnThreads, Watchdog};
