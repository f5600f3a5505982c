//! What the robot knows before its first scan.

use tracebot_core::{GridMap, Point};
use tracebot_map::{Mapper, Zones, load_map};
use tracebot_navigation::Home;
use tracebot_sim::Simulator;
use tracebot_slam::SavedMap;

use crate::checkpoint::Checkpoint;
use crate::config::Config;
use crate::error::JobError;
use crate::stages::Localiser;

pub struct Knowledge {
    pub localiser: Localiser,
    pub mapper: Mapper,
    pub home: Home,
    /// Whether a checkpoint brought a cover that is not complete.
    pub has_unfinished_cover: bool,
}

impl Knowledge {
    /// Only what the config says: the start, the zones and any prior map.
    pub fn fresh(config: &Config, has_imu: bool, truth: Option<&Simulator>) -> Result<Self, JobError> {
        let Config { robot, coverage, area, job, .. } = config;
        let zones = zones(config)?;
        let placed = truth.map(|simulator| simulator.truth().pose);
        let start = job.start.or(placed).unwrap_or_default();
        let prior = area.prior_map.as_ref().map(|path| load_map(path, cell_m(config)));
        let prior = prior.transpose().map_err(JobError::input)?;
        Ok(Self {
            home: Home::new(robot, coverage, zones, start).map_err(JobError::input)?,
            mapper: mapper(config, prior.as_ref(), &[]),
            localiser: Localiser::at(config, has_imu, start, prior.as_ref(), truth),
            has_unfinished_cover: false,
        })
    }

    /// What a checkpoint holds. The config may add zones, or replace the boundary or the mask.
    pub fn restored(
        config: &Config,
        has_imu: bool,
        saved: Checkpoint,
        truth: Option<&Simulator>,
    ) -> Result<Self, JobError> {
        let added = zones(config)?;
        let map = saved.floor.map();
        let surfaces = saved.floor.surfaces();
        let mut home =
            Home::restore(&config.robot, &config.coverage, saved.floor).map_err(JobError::input)?;
        home.set_zones(joined(home.zones().clone(), added));
        let mapper = mapper(config, Some(&map), &surfaces);
        let localiser =
            Localiser::somewhere_in(config, has_imu, SavedMap::measured(map, &surfaces), saved.pose, truth);
        Ok(Self { home, mapper, localiser, has_unfinished_cover: !saved.complete })
    }
}

fn zones(config: &Config) -> Result<Zones, JobError> {
    config.area.zones(cell_m(config)).map_err(JobError::input)
}

fn joined(mut zones: Zones, added: Zones) -> Zones {
    zones.boundary = added.boundary.or(zones.boundary);
    zones.keep_out = added.keep_out.or(zones.keep_out);
    for polygon in added.no_go {
        if !zones.no_go.contains(&polygon) {
            zones.no_go.push(polygon);
        }
    }
    zones
}

/// The size of a cell, for a mask or a prior map that is a MovingAI grid.
fn cell_m(config: &Config) -> f64 {
    config.sim.cell_m.unwrap_or(1.0)
}

fn mapper(config: &Config, prior: Option<&GridMap>, surfaces: &[Point]) -> Mapper {
    let mut mapper = Mapper::new(config.coverage.resolution_m, config.lidar.open_share);
    mapper.set_robot(&config.robot);
    mapper.confirm_returns();
    if config.lidar.trust_silence {
        mapper.trust_silence();
    }
    if let Some(map) = prior {
        mapper.load_prior(map, surfaces);
    }
    mapper
}
