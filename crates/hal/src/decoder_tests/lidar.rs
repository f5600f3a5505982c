use rand::Rng;
use rand_pcg::Pcg64;

use super::damage::{damage, damage_at, generators, noise, reads};
use crate::wire::{DenseDecoder, Sample, StandardDecoder, TurnAssembler, find_answer};

const SAMPLE_S: f64 = 31.25e-6;

/// A capsule of the distances 1000 to 1039 mm, behind the four bytes given.
fn published_capsule(head: [u8; 4]) -> Vec<u8> {
    head.into_iter().chain((1000..1040u16).flat_map(u16::to_le_bytes)).collect()
}

fn capsules(count: usize, rng: &mut Pcg64) -> Vec<u8> {
    let mut stream = Vec::new();
    for index in 0..count {
        let words =
            [(index * 288 % 23_040) as u16].into_iter().chain((0..40).map(|_| rng.random_range(0..8000)));
        let body: Vec<u8> = words.flat_map(u16::to_le_bytes).collect();
        let sum = body.iter().fold(0, |sum, byte| sum ^ byte);
        stream.extend([0xA0 | sum & 15, 0x50 | sum >> 4]);
        stream.extend(body);
    }
    stream
}

fn nodes(count: u16, rng: &mut Pcg64) -> Vec<u8> {
    let node = |index: u16| {
        let [angle, distance] = [(index * 14) << 1 | 1, rng.random_range(4000..4100)].map(u16::to_le_bytes);
        [0xBE, angle[0], angle[1], distance[0], distance[1]]
    };
    (0..count).flat_map(node).collect()
}

#[derive(Debug, PartialEq)]
struct Decoded {
    samples: Vec<Sample>,
    breaks: u64,
}

fn dense(stream: &[u8], rng: &mut Pcg64) -> Decoded {
    let mut decoder = DenseDecoder::default();
    let mut samples = Vec::new();
    for read in reads(stream, rng) {
        decoder.feed(read, &mut samples);
    }
    Decoded { samples, breaks: decoder.breaks() }
}

fn standard(stream: &[u8], rng: &mut Pcg64) -> Vec<Sample> {
    let mut decoder = StandardDecoder::default();
    let mut samples = Vec::new();
    for read in reads(stream, rng) {
        decoder.feed(read, &mut samples);
    }
    samples
}

fn turns_of(points: usize, turns: usize) -> Vec<Sample> {
    let sample = |k: usize| Sample { degrees: (k % points) as f32 * 360.0 / points as f32, metres: 2.0 };
    (0..=points * turns).map(sample).collect()
}

#[test]
fn the_published_capsules_decode_across_the_wrap() {
    let stream = [published_capsule([0xA9, 0x55, 0x80, 0xD9]), published_capsule([0xA0, 0x5A, 0xA0, 0x00])];
    let mut samples = Vec::new();
    DenseDecoder::default().feed(&stream.concat(), &mut samples);
    assert_eq!(samples.len(), 40);
    assert_eq!(samples[0], Sample { degrees: 358.0, metres: 1.0 });
    assert_eq!(samples[20], Sample { degrees: 0.25, metres: 1.02 });
}

#[test]
fn a_restart_flag_discards_the_held_capsule() {
    let mut samples = Vec::new();
    DenseDecoder::default().feed(&published_capsule([0xA9, 0x55, 0x80, 0xD9]).repeat(2), &mut samples);
    assert_eq!(samples, []);
}

#[test]
fn the_published_node_decodes() {
    let mut samples = Vec::new();
    StandardDecoder::default().feed(&[0xBD, 0x01, 0x2D, 0xA0, 0x0F].repeat(12), &mut samples);
    assert_eq!(samples[0], Sample { degrees: 90.0, metres: 1.0 });
}

#[test]
fn one_damaged_byte_costs_at_most_two_capsules_and_invents_nothing() {
    for (seed, mut rng) in generators(3000) {
        let stream = capsules(12, &mut rng);
        let Decoded { samples: clean, breaks } = dense(&stream, &mut rng);
        assert_eq!((clean.len(), breaks), (11 * 40, 0));
        let damaged = dense(&damage(&stream, &mut rng), &mut rng).samples;
        assert!(damaged.len() >= clean.len() - 80, "seed {seed}: {} samples", damaged.len());
        assert!(
            damaged.chunks(40).all(|capsule| clean.chunks(40).any(|sent| sent == capsule)),
            "seed {seed}"
        );
    }
}

#[test]
fn a_wholly_missing_capsule_is_counted_and_does_not_smear_its_neighbour() {
    let (_, mut rng) = generators(1).next().unwrap();
    let mut stream = capsules(10, &mut rng);
    let clean = dense(&stream, &mut rng).samples;
    stream.drain(5 * 84..6 * 84);
    assert_eq!(
        dense(&stream, &mut rng),
        Decoded { samples: [&clean[..4 * 40], &clean[6 * 40..]].concat(), breaks: 1 }
    );
}

#[test]
fn standard_nodes_realign_after_one_damaged_byte() {
    for (seed, mut rng) in generators(2000) {
        let stream = nodes(60, &mut rng);
        let clean = standard(&stream, &mut rng);
        let damaged = standard(&damage_at(&stream, rng.random_range(70..200), &mut rng), &mut rng);
        let intact = damaged.iter().filter(|sample| clean.contains(sample)).count();
        // Nodes have no checksum, so those around the damage may pass.
        assert!(
            intact >= clean.len() - 3 && damaged.len() - intact <= 2,
            "seed {seed}: {intact} of {}",
            damaged.len()
        );
    }
}

#[test]
fn noise_gives_no_samples() {
    for (seed, mut rng) in generators(20) {
        let bytes = noise(&mut rng, 20_000);
        assert_eq!(
            (dense(&bytes, &mut rng).samples, standard(&bytes, &mut rng)),
            (vec![], vec![]),
            "seed {seed}"
        );
    }
}

#[test]
fn an_answer_is_found_behind_any_noise() {
    for (seed, mut rng) in generators(500) {
        let bytes = [noise(&mut rng, 100), vec![0xA5, 0x5A, 0x03, 0, 0, 0, 0x06, 0, 1, 2]].concat();
        assert_eq!(find_answer(&damage_at(&bytes, 50, &mut rng), 0x06), Some(&[0, 1, 2][..]), "seed {seed}");
    }
}

#[test]
fn a_turn_is_counter_clockwise_and_its_beams_know_their_age() {
    for (upside_down, quarter) in [(false, -90.0), (true, 90.0)] {
        let scans = TurnAssembler::new(SAMPLE_S, 8.0, upside_down).add(&turns_of(3200, 2), 5.0);
        let [scan] = &scans[..] else { panic!("the first turn is partial, so one is left") };
        assert!((scan.time - (5.0 - SAMPLE_S)).abs() < 1e-9);
        assert!((scan.beams[800].angle.to_degrees() - quarter).abs() < 1e-3);
        assert!((scan.beams[800].age - 0.075).abs() < 1e-4 && scan.beams[3199].age == 0.0);
    }
}

#[test]
fn a_slow_turn_keeps_three_times_the_usual_points() {
    let scans = TurnAssembler::new(SAMPLE_S, 8.0, false).add(&turns_of(9600, 2), 0.0);
    assert_eq!(scans[0].beams.len(), 9600);
    assert!((scans[0].beams[0].age - 0.3).abs() < 1e-3);
}

#[test]
fn a_gap_shifts_no_ages_and_half_a_turn_is_no_scan() {
    let mut samples = turns_of(3200, 3);
    samples.drain(7000..8700);
    samples.drain(4800..5000);
    let scans = TurnAssembler::new(SAMPLE_S, 8.0, false).add(&samples, 0.0);
    assert_eq!(scans.len(), 1);
    assert!((scans[0].beams[800].age - 0.075).abs() < 1e-4);
}

#[test]
fn samples_from_before_an_overflow_do_not_pass_for_a_fresh_scan() {
    let samples = turns_of(3200, 6);
    let mut turns = TurnAssembler::new(SAMPLE_S, 8.0, false);
    assert_eq!(turns.add(&samples[..4000], 0.125), []);
    assert_eq!((turns.add(&samples[4000..10_000], 1.0), turns.holes()), (vec![], 1));
    assert_eq!(turns.add(&samples[10_000..], 1.2875).len(), 2);
}
