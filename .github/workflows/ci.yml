name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # A laptop without ROS: the README's way.
  wheels:
    runs-on: ubuntu-24.04
    container: debian:12
    timeout-minutes: 45
    steps:
      - run: apt-get -qq update && apt-get -qq install --yes git make python3
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run

  # ROS 2 Jazzy from apt, and the real `ros2 launch`: the manual's way.
  jazzy:
    runs-on: ubuntu-24.04
    container: ros:jazzy-ros-base
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - name: Install as on a robot
        run: |
          source /opt/ros/jazzy/setup.bash
          make setup-robot
          source install/setup.bash
          ite doctor --for robot --json > doctor.json || true  # it has no servos and no camera
          python3 -c "
          import json
          checks = json.load(open('doctor.json'))['checks']
          assert all(check['ok'] or check['needed_for'] == 'robot' for check in checks), checks"
          ros2 launch ite_bringup robot.launch.py --show-args
      - name: Add the simulators, and test the nodes and the launch files
        run: |
          apt-get -qq update
          apt-get -qq install --yes ros-jazzy-ros-gz libegl-mesa0
          source /opt/ros/jazzy/setup.bash
          make test ARGS="-m ros"
