//! The lidar and IMU drivers, against the faults that users of these sensors report.

use tracebot_core::Pose;
use tracebot_emulator::Fault;
use tracebot_hal::BaseDriver::{Roboclaw, Rosmaster};
use tracebot_hal::{Axis, DeviceError, Imu, InertialUnit, Lidar, Problem, Rplidar, ScanMode, open_devices};
use tracebot_sim::{Device, Floorplan, SimSettings};
use tracebot_tests::{Emulated, side_by_side, wait_until};

use super::{assert_refused, await_problem, clock, readings};

fn lidar_of(robot: &Emulated) -> Result<Rplidar, DeviceError> {
    Rplidar::open(&robot.config.lidar, clock())
}

fn imu_of(robot: &Emulated) -> Result<InertialUnit, DeviceError> {
    InertialUnit::open(&robot.config.imu, &robot.config.base, None, clock()).map(Option::unwrap)
}

#[test]
#[ignore = "long: runs in real time"]
fn both_modes_measure_a_known_room_the_right_way_round() {
    let cases =
        [(ScanMode::Auto, false, 3200), (ScanMode::Standard, false, 1600), (ScanMode::Auto, true, 3200)];
    side_by_side(cases, |(mode, upside_down, points)| {
        let robot = Emulated::new("room", Roboclaw, |setup| {
            (setup.world, setup.start) = (Floorplan::new(4.0, 3.0).build(), Pose::new(1.0, 0.5, 0.0));
            (setup.sim, setup.lidar.scan_mode, setup.lidar.upside_down) =
                (SimSettings::ideal(), mode, upside_down);
        });
        let mut lidar = lidar_of(&robot).unwrap();
        let scan = readings(5, || lidar.poll()).into_iter().max_by_key(|scan| scan.beams.len()).unwrap();
        assert!(scan.beams.len().abs_diff(points) <= 1, "{} points", scan.beams.len());
        for (degrees, metres) in [(0.0, 3.0), (90.0, 2.5), (179.0, 1.0), (-90.0, 0.5)] {
            let beam =
                scan.beams.iter().find(|beam| (beam.angle.to_degrees() - degrees).abs() < 0.3).unwrap();
            assert!((beam.range - metres).abs() < 0.002, "{beam:?}");
        }
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn no_capsule_is_lost_at_the_full_rate() {
    let robot = Emulated::with_faults(Roboclaw, &[]);
    let mut lidar = lidar_of(&robot).unwrap();
    // A host that is kept from reading loses samples whatever its driver, so a busy machine gets more tries.
    let whole = (0..60).any(|_| {
        let breaks = lidar.stream_breaks();
        let points: usize = readings(20, || lidar.poll())[..20].iter().map(|scan| scan.beams.len()).sum();
        lidar.stream_breaks() == breaks && points.abs_diff(20 * 3200) <= 1
    });
    assert!(whole);
}

#[test]
#[ignore = "long: runs in real time"]
fn scans_come_in_spite_of_a_slow_start_one_bad_health_noise_or_a_slow_turn() {
    let faults = [Fault::SlowSpinUp, Fault::BadHealthOnce, Fault::Noise(Device::Lidar), Fault::SlowTurn];
    side_by_side(faults, |fault| {
        let robot = Emulated::with_faults(Roboclaw, &[fault]);
        let mut lidar = lidar_of(&robot).unwrap();
        let most = readings(6, || lidar.poll()).iter().map(|scan| scan.beams.len()).max().unwrap();
        match fault {
            Fault::SlowTurn => assert!(most.abs_diff(9600) <= 1, "{most} points"),
            Fault::Noise(_) => assert!(most > 2600 && lidar.stream_breaks() > 0, "{most} points"),
            _ => assert!(most.abs_diff(3200) <= 1 && robot.now() > 2.0, "{most} points"),
        }
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn each_cause_of_a_dead_lidar_has_its_own_message() {
    let cases = [
        (Fault::Unplug(Device::Lidar), Problem::Missing, "Plug it in"),
        (Fault::Silence(Device::Lidar), Problem::Silent, "5 V supply"),
        (Fault::Garbage(Device::Lidar), Problem::Garbage, "wrong baud rate"),
        (Fault::BadHealth, Problem::Fault, "error code 0x8004"),
        (Fault::ZeroSampleTime, Problem::Fault, "sample time of 0 us"),
    ];
    side_by_side(cases, |(fault, problem, words)| {
        assert_refused(lidar_of(&Emulated::with_faults(Roboclaw, &[fault])), problem, words);
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn mixed_up_ports_are_named() {
    side_by_side([Rosmaster], |motors| {
        let mut robot = Emulated::with_faults(motors, &[]);
        robot.configure(|config| config.lidar.port = config.base.port.clone());
        assert_refused(lidar_of(&robot), Problem::WrongDevice, "different device answers (Rosmaster)");
        robot.sandbox.run("run --config robot.toml").exits(2).says("are both");
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_running_lidar_that_fails_says_so_and_comes_back() {
    let cases = [
        (Fault::Silence(Device::Lidar), Problem::Silent),
        (Fault::Unplug(Device::Lidar), Problem::Missing),
        (Fault::Garbage(Device::Lidar), Problem::Garbage),
    ];
    side_by_side(cases, |(fault, problem)| {
        let robot = Emulated::with_faults(Roboclaw, &[]);
        let mut lidar = lidar_of(&robot).unwrap();
        robot.emulator.inject(fault);
        assert!(await_problem(problem, || lidar.poll()).starts_with("lidar: RPLIDAR on "));
        robot.emulator.clear(fault);
        readings(2, || lidar.poll());
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_clone_at_the_other_address_mounted_on_its_side_reads_level() {
    side_by_side([Roboclaw], |motors| {
        let mut robot = Emulated::new("room", motors, |setup| {
            (setup.imu.address, setup.imu.forward, setup.imu.up) = (0x69, Axis::Z, Axis::MinusY);
            (setup.sim, setup.faults) = (SimSettings::ideal(), vec![Fault::CloneChip.into()]);
            setup.sim.gyro_bias_radps = 0.1;
        });
        let mut imu = imu_of(&robot).unwrap();
        assert_eq!(imu.identity(), "MPU6500 at 0x69");
        let sample = readings(3, || imu.poll())[2];
        assert!((sample.accel[2] - 9.81).abs() < 0.02 && (sample.gyro[2] - 0.1).abs() < 0.01, "{sample:?}");
        drop(imu);
        robot.configure(|config| config.imu.address = 0x68);
        assert_refused(imu_of(&robot), Problem::WrongDevice, "Set `imu.address = 0x69`");
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn each_cause_of_a_dead_imu_has_its_own_message() {
    let cases = [
        (Fault::Unplug(Device::Imu), Problem::Missing, "`imu.bus`"),
        (Fault::Silence(Device::Imu), Problem::Silent, "SDA and SCL"),
        (Fault::WrongChip, Problem::WrongDevice, "WHO_AM_I is 0x68"),
        (Fault::FrozenImu, Problem::Fault, "frozen"),
    ];
    side_by_side(cases, |(fault, problem, words)| {
        assert_refused(imu_of(&Emulated::with_faults(Roboclaw, &[fault])), problem, words);
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn an_imu_that_freezes_is_noticed_on_the_bus_and_on_the_motor_board() {
    side_by_side([Roboclaw, Rosmaster], |motors| {
        let mut robot = Emulated::with_faults(motors, &[]);
        // The board's IMU also works when the rest of the robot is simulated.
        robot.configure(|config| (config.lidar.driver, config.base.driver) = Default::default());
        let config = &robot.config;
        let mut imu =
            open_devices(&config.lidar, &config.imu, &config.base, clock(), None).unwrap().imu.unwrap();
        robot.emulator.inject(Fault::FrozenImu);
        assert!(await_problem(Problem::Fault, || imu.poll()).contains("frozen"));
        robot.emulator.clear(Fault::FrozenImu);
        wait_until("it thaws", || matches!(imu.poll(), Ok(Some(_))));
    });
}
