//! One random k-opt move on the tour, built link by link as Lin and Kernighan do.
//!
//! Cut a link; join its loose end to a stop nearby; cut one of that stop's links; and so on, until the
//! last loose end can be joined to the first. Two cuts make a 2-opt move and three an Or-3opt move. If
//! that would leave a closed loop, a second chain may splice the loop back in.

use rand::RngCore;
use rand_pcg::Pcg64Mcg;
use tracebot_core::Cell;

use super::links::Link;
use super::tour::{END, Joint, Port, Stop, Tour};
use crate::grid::{Cost, Direction, SIDE};
use crate::rover::Rover;

/// The most cuts in a first chain, and in a second that splices in its loop.
const CHAIN_CUTS: usize = 5;
const SPLICE_CUTS: usize = 3;
const MOST_CUTS: usize = CHAIN_CUTS + SPLICE_CUTS;
const SPLICE_TRIES: usize = 4;
const PICK_TRIES: usize = 3;

/// A random byte picks the kind of link: along an axis below the first of these, then diagonal, then to
/// any stop in reach, and from the last upwards to the end of the tour.
const DIAGONAL_FROM: u8 = 176;
const ANYWHERE_FROM: u8 = 224;
const END_FROM: u8 = 252;
/// Of 256 straight links, this many pass over the first stop that they meet.
const SKIPS: u8 = 20;
const LONGEST_RAY: Cost = 64;

/// A link that the move removes: the ports on either side, and the place of the earlier one.
#[derive(Clone, Copy, Debug, Default)]
struct Cut {
    place: usize,
    before: Port,
    after: Port,
}

/// The stretches of the old order between the cuts, as the move would string them together.
struct Threading {
    /// In tour order. Stretch `i` lies between cuts `i` and `i + 1`.
    cuts: [Cut; MOST_CUTS],
    /// Each stretch that is reached from the robot, and whether it is reversed.
    stretches: [(usize, bool); MOST_CUTS],
    reached: usize,
}

/// A number below `count`, from 32 random bits.
#[inline]
pub(super) fn below(bits: u32, count: usize) -> usize {
    ((u64::from(bits) * count as u64) >> 32) as usize
}

pub(super) struct Exchange<'a> {
    pub tour: &'a mut Tour,
    rover: &'a mut Rover,
    pub rng: &'a mut Pcg64Mcg,
    /// The most that the move may add to the tour's cost.
    limit: Cost,
    cuts: Vec<Cut>,
    undo: Vec<(Port, Joint)>,
    scratch: Vec<u32>,
    /// Links tried so far.
    pub work: usize,
}

impl<'a> Exchange<'a> {
    pub fn new(tour: &'a mut Tour, rover: &'a mut Rover, rng: &'a mut Pcg64Mcg) -> Self {
        Self { tour, rover, rng, limit: 0, cuts: Vec::new(), undo: Vec::new(), scratch: Vec::new(), work: 0 }
    }

    /// Tries a move that starts by cutting the link at `port`. If it adds at most `limit` to the tour's
    /// cost, makes it and returns what it added.
    pub fn attempt(&mut self, port: Port, limit: Cost) -> Option<Cost> {
        self.limit = limit;
        self.cuts.clear();
        self.undo.clear();
        self.chain(port, 0, true)
    }

    /// The stops whose links the last move changed.
    pub fn touched(&self) -> impl Iterator<Item = Stop> {
        self.cuts.iter().flat_map(|cut| [cut.before / 2, cut.after / 2])
    }

    /// Either completes the move, or leaves the tour as it found it.
    fn chain(&mut self, mut loose: Port, mut change: Cost, may_splice: bool) -> Option<Cost> {
        self.work += 1;
        if self.tour.joint(loose).locked {
            return None;
        }
        let (anchor, start) = (self.tour.mate(loose), self.cuts.len());
        let deepest = start + if may_splice { CHAIN_CUTS } else { SPLICE_CUTS };
        change -= self.cut(loose);
        while self.cuts.len() < deepest {
            self.work += 1;
            let Some((port, link)) = self.pick(loose, anchor, self.limit - change) else { break };
            let freed = self.tour.mate(port);
            change -= self.cut(port);
            change += self.join(loose, port, link);
            loose = freed;
            let least = self.tour.least_cost(loose / 2, anchor / 2);
            if change + least <= self.limit
                && let Some(added) = self.close(loose, anchor, change, may_splice)
            {
                return Some(added);
            }
            if change + least.min(SIDE) > self.limit {
                break;
            }
        }
        self.cuts.truncate(start);
        self.undo.drain(2 * start..).for_each(|(port, joint)| self.tour.sequence.joints[port] = joint);
        None
    }

    fn close(&mut self, loose: Port, anchor: Port, change: Cost, may_splice: bool) -> Option<Cost> {
        if loose / 2 == anchor / 2 {
            return None;
        }
        self.work += 2;
        let link = self.tour.link_within(self.rover, loose / 2, anchor / 2, self.limit - change)?;
        if change + self.tour.price(loose, anchor, link) > self.limit {
            return None;
        }
        let change = change + self.join(loose, anchor, link);
        let threading = self.thread();
        if threading.reached + 1 == self.cuts.len() {
            self.commit(&threading);
            return Some(change);
        }
        if may_splice && let Some(added) = self.splice_loop(&threading, change) {
            return Some(added);
        }
        for port in [loose, anchor] {
            self.tour.sequence.joints[port].leaves = Direction::ANY;
        }
        None
    }

    /// Starts second chains from random stops of a loop that the robot's path would miss.
    fn splice_loop(&mut self, threading: &Threading, change: Cost) -> Option<Cost> {
        let reached = &threading.stretches[..threading.reached];
        let missed =
            (0..self.cuts.len() - 1).filter(|&stretch| reached.iter().all(|&(other, _)| other != stretch));
        let span = |stretch: usize| threading.cuts[stretch].place + 1..threading.cuts[stretch + 1].place + 1;
        let places = missed.map(span).max_by_key(|places| places.len())?;
        (0..places.len().min(SPLICE_TRIES)).find_map(|_| {
            let bits = self.rng.next_u32();
            let stop = self.tour.sequence.order[places.start + below(bits, places.len())] as Stop;
            self.chain(2 * stop + (bits & 1) as Port, change, false)
        })
    }

    /// A random port near `loose` that can be cut, and the link to it.
    fn pick(&mut self, loose: Port, anchor: Port, allowance: Cost) -> Option<(Port, Link)> {
        let from = loose / 2;
        let kept = self.tour.mate(loose ^ 1) / 2;
        for _ in 0..PICK_TRIES {
            let bits = self.rng.next_u64();
            let Some((stop, link)) = self.stop_near(from, anchor / 2, bits, allowance) else { continue };
            let port = 2 * stop + (bits >> 8 & 1) as Port;
            let port = if self.tour.joint(port).locked { port ^ 1 } else { port };
            let is_new = stop != from && stop != kept && stop != self.tour.mate(loose) / 2;
            if is_new && !self.tour.joint(port).locked {
                return Some((port, link));
            }
        }
        None
    }

    /// Mostly the first stop in a straight line; sometimes any stop in reach, or the end of the tour.
    fn stop_near(&mut self, from: Stop, anchor: Stop, bits: u64, allowance: Cost) -> Option<(Stop, Link)> {
        let (kind, spin) = (bits as u8, (bits >> 9) as u8 & 3);
        if from != END && kind < ANYWHERE_FROM {
            let direction = Direction::EAST.turned(2 * spin + u8::from(kind >= DIAGONAL_FROM));
            let mut index = self.tour.index(from);
            let mut skip = ((bits >> 11) as u8) < SKIPS;
            for steps in 1..=(allowance / SIDE + 1).min(LONGEST_RAY) {
                index = self.rover.tiling.enter(index, direction)?;
                match self.tour.placed_at(index) {
                    Some(stop) if !std::mem::take(&mut skip) => {
                        return Some((stop, Link::straight(direction, steps)));
                    }
                    _ => {}
                }
            }
            return None;
        }
        if from != END && kind >= END_FROM {
            return Some((END, Link::FREE));
        }
        let reach = (allowance / SIDE).clamp(2, 2 << ((bits >> 20) as u8 % 6));
        let shift = |bits: u64| below((bits as u32) << 16, 2 * reach as usize + 1) as i32 - reach;
        let cell = self.tour.cell(if from == END { anchor } else { from })
            + Cell::new(shift(bits >> 32), shift(bits >> 48));
        let stop = self.tour.placed_at(self.rover.tiling.index(cell)?).filter(|&stop| stop != from)?;
        self.work += 2;
        Some((stop, self.tour.link_within(self.rover, from, stop, allowance)?))
    }

    /// Returns what the cut saves.
    #[inline]
    fn cut(&mut self, port: Port) -> Cost {
        let (mate, saving) = (self.tour.mate(port), self.tour.saving(port));
        let (before, after) =
            if self.tour.place(port / 2) < self.tour.place(mate / 2) { (port, mate) } else { (mate, port) };
        self.cuts.push(Cut { place: self.tour.place(before / 2), before, after });
        for port in [port, mate] {
            let joint = &mut self.tour.sequence.joints[port];
            self.undo.push((port, *joint));
            (joint.leaves, joint.locked) = (Direction::ANY, true);
        }
        saving
    }

    /// Returns what the link costs.
    #[inline]
    fn join(&mut self, a: Port, b: Port, link: Link) -> Cost {
        self.tour.join(a, b, link);
        for port in [a, b] {
            self.tour.sequence.joints[port].locked = true;
        }
        self.tour.price(a, b, link)
    }

    /// Follows the new links from the robot to the end.
    fn thread(&mut self) -> Threading {
        let count = self.cuts.len();
        self.work += count;
        let mut threading = Threading { cuts: Default::default(), stretches: Default::default(), reached: 0 };
        let cuts = &mut threading.cuts[..count];
        cuts.copy_from_slice(&self.cuts);
        cuts.sort_unstable_by_key(|cut| cut.place);
        let mut entry = self.tour.mate(cuts[0].before);
        while let Some(cut) = cuts.iter().position(|cut| cut.before == entry || cut.after == entry) {
            let (stretch, exit) = match cuts.get(cut + 1) {
                _ if cuts[cut].before == entry => ((cut - 1, true), cuts[cut - 1].after),
                Some(next) => ((cut, false), next.before),
                None => break,
            };
            threading.stretches[threading.reached] = stretch;
            threading.reached += 1;
            entry = self.tour.mate(exit);
        }
        threading
    }

    fn commit(&mut self, threading: &Threading) {
        let sequence = &mut self.tour.sequence;
        self.undo.iter().for_each(|&(port, _)| sequence.joints[port].locked = false);
        self.scratch.clear();
        for &(stretch, reversed) in &threading.stretches[..threading.reached] {
            let stops =
                &sequence.order[threading.cuts[stretch].place + 1..=threading.cuts[stretch + 1].place];
            if reversed { self.scratch.extend(stops.iter().rev()) } else { self.scratch.extend(stops) }
        }
        let first = threading.cuts[0].place + 1;
        let places = first..first + self.scratch.len();
        sequence.order[places.clone()].copy_from_slice(&self.scratch);
        sequence.renumber(places);
        self.work += self.scratch.len() / 32;
    }
}
