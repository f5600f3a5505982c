//! Help, `init` and completions.

use tracebot_tests::Sandbox;

#[test]
fn an_unknown_flag_is_refused_with_status_2() {
    Sandbox::default().run("--sweep").exits(2).says("--sweep");
}
