#!/usr/bin/env bash
# The vendors' own client libraries must read the right ranges and encoder counts from our emulators.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=.ci/checks/emulate.bash
. .ci/checks/emulate.bash

[ -x .venv/bin/pip ] || python3 -m venv .venv
.venv/bin/pip install -q --disable-pip-version-check pyrplidarsdk==0.1.2 basicmicro==2.0.10

# An empty room of 4 m by 3 m, and hardware with no errors.
printf 'type octile\nheight 3\nwidth 4\nmap\n....\n....\n....\n' > "$work/room.map"
flawless=()
for flaw in range_noise_m range_noise_share range_scale_error dropout dropout_runs grazing_deg mixed_edges \
    ghosts_per_turn standoffs lidar_pitch_deg slip wheel_scale_error wheel_mismatch track_error; do
    flawless+=(--set "sim.$flaw=0")
done
start_emulator --world "$work/room.map" --start 1,0.75,0 --motors roboclaw "${flawless[@]}"
timeout 300 .venv/bin/python .ci/checks/outside_clients.py "$work/emu"
