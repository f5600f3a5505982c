# shellcheck shell=bash
# Sourced by the checks that need an emulator. Gives them a scratch folder, $work, and cleans up after them.

work=$(mktemp -d)
emulator=
trap 'stop_emulator; rm -rf "$work"' EXIT

# start_emulator ARGUMENT...: serves a robot in $work/emu, and returns when it is ready.
start_emulator() {
    rm -rf "$work/emu"
    target/debug/tracebot emulate --out "$work/emu" "$@" > /dev/null &
    emulator=$!
    until [ -e "$work/emu/robot.toml" ]; do
        kill -0 "$emulator"
        sleep 0.1
    done
}

stop_emulator() {
    if [ -n "$emulator" ] && kill "$emulator" 2> /dev/null; then
        wait "$emulator"
    fi
    emulator=
}
