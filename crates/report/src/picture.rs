//! `coverage.png`.

use std::io;
use std::path::Path;

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, StrokeDash, Transform,
};
use tracebot_core::{Cell, GridMap, Point, Polygon};

use crate::caption::{self, Key};
use crate::files::write_file;
use crate::raster::{Ink, extent, rasterise};
use crate::simplify::simplify;
use crate::{Floor, OutputError};

/// Red, green and blue.
pub(crate) type Rgb = [u8; 3];

const BACKGROUND: Rgb = [0xe9, 0xed, 0xf1];
pub(crate) const WHITE: Rgb = [0xff; 3];
pub(crate) const WALL: Rgb = [0x26, 0x32, 0x44];
const SWEPT: Rgb = [0xb4, 0xe5, 0xd3];
const UNSWEPT: Rgb = [0xf9, 0xb4, 0xa6];
const MISSED: Rgb = [0xd9, 0x36, 0x2b];
const PATH: Rgb = [0x1d, 0x5f, 0xb8];
const START: Rgb = [0xf5, 0x9e, 0x0b];
const ZONE: Rgb = [0x8b, 0x46, 0xd6];
const KEEP_OUT: Rgb = [0xdc, 0xc8, 0xf3];

/// The longer side of the map in pixels: the least, and the most that a large floor gets.
const SIDE: (f64, f64) = (1100.0, 3200.0);
/// A large floor grows until a lap is this many pixels wide.
const LAP_PIXELS: f64 = 6.0;
const BORDER: f64 = 32.0;
/// The narrowest picture that holds the caption.
const LEAST_WIDTH: f64 = 860.0;

/// Draws the map, the swept and missed floor, the zones and the path as a PNG, with the world's +y up.
pub fn write_picture(path: &Path, floor: &Floor<'_>) -> Result<(), OutputError> {
    write_file(path, |file| {
        let pixmap = draw(floor).ok_or_else(|| io::Error::other("the map has no finite size"))?;
        let rgb: Vec<u8> = pixmap.data().chunks_exact(4).flat_map(|pixel| &pixel[..3]).copied().collect();
        PngEncoder::new(file)
            .write_image(&rgb, pixmap.width(), pixmap.height(), ExtendedColorType::Rgb8)
            .map_err(io::Error::other)
    })
}

fn draw(floor: &Floor<'_>) -> Option<Pixmap> {
    let raster = rasterise(floor, SIDE.1 as u32);
    let mut canvas = Canvas::framing(&raster, floor.tool_width_m)?;
    canvas.raster(&raster);
    let lap = (floor.tool_width_m * canvas.scale) as f32;
    let trail = simplify(floor.trail, 0.3 / canvas.scale);
    // Short pieces keep the stroker's work linear.
    for start in (0..trail.len()).step_by(64) {
        let piece = trail[start..].iter().take(65).map(|at| at.pose.position());
        canvas.stroke(canvas.line(piece).finish(), PATH, (lap / 9.0).clamp(0.7, 3.0), None);
    }
    floor.boundary.into_iter().for_each(|boundary| canvas.zone(boundary, 0));
    floor.no_go.iter().for_each(|zone| canvas.zone(zone, 70));
    for patch in floor.missed {
        canvas.stroke(canvas.circle(patch.at, 9.0), MISSED, 2.0, None);
    }
    if let Some(start) = floor.trail.first() {
        canvas.fill(canvas.circle(start.pose.position(), 11.0), WHITE, 255);
        canvas.fill(canvas.circle(start.pose.position(), 8.0), START, 255);
    }
    let mut keys = vec![Key::Patch(SWEPT, "swept"), Key::Patch(UNSWEPT, "missed")];
    keys.extend([Key::Line(PATH, "path"), Key::Dot(START, "start")]);
    if !floor.no_go.is_empty() || floor.keep_out.is_some() {
        keys.push(Key::Patch(KEEP_OUT, "no-go"));
    }
    caption::draw(&mut canvas.pixmap, &keys, canvas.scale);
    Some(canvas.pixmap)
}

pub(crate) fn paint([red, green, blue]: Rgb, alpha: u8) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color(Color::from_rgba8(red, green, blue, alpha));
    paint
}

/// A picture that is drawn on in world coordinates.
struct Canvas {
    pixmap: Pixmap,
    /// Pixels a metre.
    scale: f64,
    top_left: Point,
}

impl Canvas {
    fn framing(raster: &GridMap<Ink>, tool_width_m: f64) -> Option<Self> {
        let [low, high] = extent(raster);
        let size = high - low;
        let longer = size.x.max(size.y);
        let scale = (LAP_PIXELS / tool_width_m * longer).clamp(SIDE.0, SIDE.1) / longer;
        let width = (size.x * scale + 2.0 * BORDER).max(LEAST_WIDTH).round();
        let height = (size.y * scale + 2.0 * BORDER).round();
        let top_left = Point::new((low.x + high.x - width / scale) / 2.0, high.y + BORDER / scale);
        let pixmap = Pixmap::new(width as u32, (height as u32).saturating_add(caption::HEIGHT))?;
        Some(Self { pixmap, scale, top_left })
    }

    fn pixel(&self, point: Point) -> (f32, f32) {
        (((point.x - self.top_left.x) * self.scale) as f32, ((self.top_left.y - point.y) * self.scale) as f32)
    }

    /// Each pixel is the mean of two samples, which smooths the walls of a turned map.
    fn raster(&mut self, raster: &GridMap<Ink>) {
        let corner = raster.origin.to_local(self.top_left);
        let right = Point::new(1.0 / self.scale, 0.0).unrotated(raster.origin.heading());
        let down = Point::new(right.y, -right.x);
        let colour = |at: Point| match raster.cells.at(Cell::containing(at, raster.resolution)) {
            Ink::Unknown => BACKGROUND,
            Ink::Open => WHITE,
            Ink::Swept => SWEPT,
            Ink::Unswept => UNSWEPT,
            Ink::KeepOut => KEEP_OUT,
            Ink::Wall => WALL,
        };
        let (width, quarter) = (self.pixmap.width() as usize, (right + down) * 0.25);
        for (y, row) in self.pixmap.data_mut().chunks_exact_mut(4 * width).enumerate() {
            for (x, pixel) in row.chunks_exact_mut(4).enumerate() {
                let at = corner + right * x as f64 + down * y as f64 + quarter;
                let (a, b) = (colour(at), colour(at + quarter * 2.0));
                pixel.copy_from_slice(&[a[0].midpoint(b[0]), a[1].midpoint(b[1]), a[2].midpoint(b[2]), 255]);
            }
        }
    }

    fn line(&self, points: impl Iterator<Item = Point>) -> PathBuilder {
        let mut line = PathBuilder::new();
        for (x, y) in points.map(|point| self.pixel(point)) {
            if line.is_empty() { line.move_to(x, y) } else { line.line_to(x, y) }
        }
        line
    }

    fn circle(&self, centre: Point, radius: f32) -> Option<tiny_skia::Path> {
        let (x, y) = self.pixel(centre);
        PathBuilder::from_circle(x, y, radius)
    }

    fn zone(&mut self, polygon: &Polygon, alpha: u8) {
        let mut outline = self.line(polygon.0.iter().copied());
        outline.close();
        let outline = outline.finish();
        self.fill(outline.clone(), ZONE, alpha);
        self.stroke(
            outline,
            ZONE,
            2.5,
            if alpha == 0 { StrokeDash::new(vec![10.0, 8.0], 0.0) } else { None },
        );
    }

    fn fill(&mut self, shape: Option<tiny_skia::Path>, colour: Rgb, alpha: u8) {
        if let Some(shape) = shape {
            self.pixmap.fill_path(
                &shape,
                &paint(colour, alpha),
                FillRule::EvenOdd,
                Transform::identity(),
                None,
            );
        }
    }

    fn stroke(&mut self, shape: Option<tiny_skia::Path>, colour: Rgb, width: f32, dash: Option<StrokeDash>) {
        let stroke =
            Stroke { width, dash, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        if let Some(shape) = shape {
            self.pixmap.stroke_path(&shape, &paint(colour, 255), &stroke, Transform::identity(), None);
        }
    }
}
