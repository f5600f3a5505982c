#!/usr/bin/env bash
# Checks recordings in both directions against rosbags, an independent implementation of ROS bags.
set -euo pipefail
cd "$(dirname "$0")/../.."

[ -x .venv/bin/pip ] || python3 -m venv .venv || {
  apt-get update -qq && apt-get install -y -qq python3-venv && python3 -m venv --clear .venv
}
.venv/bin/python -c 'import rosbags' 2>/dev/null || .venv/bin/pip install --quiet 'rosbags>=0.11.9,<0.12'
.venv/bin/python -B .ci/checks/check_rosbags.py target/debug/tracebot
