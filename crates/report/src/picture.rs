//! `coverage.png` and `map.png`.

use std::io;
use std::path::Path;

use image::codecs::png::PngEncoder;
use image::{ExtendedColorType, ImageEncoder};
use tiny_skia::{LineCap, LineJoin, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};
use tracebot_core::{Bounds, Cell, Grid, GridMap, Point, Polygon, TimedPose};

use crate::caption::{self, Key};
use crate::files::write_file;
use crate::paint::{
    BACKGROUND, KEEP_OUT, MISSED, OPAQUE, PATH, Rgb, START, SWEPT, UNSWEPT, WALL, WHITE, ZONE, fill, paint,
};
use crate::raster::{Ink, extent, rasterise};
use crate::simplify::simplify;
use crate::{Floor, OutputError};

/// The longer side of the map in pixels: the least, and the most that a large floor gets.
const LEAST_SIDE: f64 = 1100.0;
const MOST_SIDE: f64 = 3200.0;
/// A large floor grows until a lap is this many pixels wide.
const LAP_PIXELS: f64 = 6.0;
/// Sets the scale and the path's width in a picture that shows no sweeping.
const NOMINAL_TOOL_M: f64 = 0.3;
const BORDER: f64 = 32.0;
/// The narrowest picture that holds the caption.
const LEAST_WIDTH: f64 = 860.0;

/// Draws the map, the swept and missed floor, the zones and the path as a PNG, with the world's +y up.
pub fn write_picture(path: &Path, floor: &Floor<'_>) -> Result<(), OutputError> {
    let mut keys = vec![Key::Patch(SWEPT, "swept"), Key::Patch(UNSWEPT, "missed")];
    keys.extend([Key::Line(PATH, "path"), Key::Dot(START, "start")]);
    if !floor.no_go.is_empty() || floor.keep_out.is_some() {
        keys.push(Key::Patch(KEEP_OUT, "no-go"));
    }
    write_png(path, draw(floor, &rasterise(floor, MOST_SIDE as u32), &keys))
}

/// Draws a map and a path alone, in the same way.
pub fn write_map_picture(path: &Path, map: &GridMap, trail: &[TimedPose]) -> Result<(), OutputError> {
    let cells = Grid::new(Bounds::default(), false);
    let swept = GridMap { resolution: map.resolution, origin: map.origin, cells };
    let floor = Floor::new(map, &swept, trail, NOMINAL_TOOL_M);
    let mut raster = rasterise(&floor, MOST_SIDE as u32);
    raster.cells = raster.cells.map(|&ink| if ink == Ink::Unswept { Ink::Open } else { ink });
    let keys = [Key::Patch(WALL, "wall"), Key::Line(PATH, "path"), Key::Dot(START, "start")];
    write_png(path, draw(&floor, &raster, &keys))
}

fn write_png(path: &Path, pixmap: Option<Pixmap>) -> Result<(), OutputError> {
    write_file(path, |file| {
        let pixmap = pixmap.ok_or_else(|| io::Error::other("the map has no finite size"))?;
        let rgb: Vec<u8> = pixmap.data().chunks_exact(4).flat_map(|pixel| &pixel[..3]).copied().collect();
        PngEncoder::new(file)
            .write_image(&rgb, pixmap.width(), pixmap.height(), ExtendedColorType::Rgb8)
            .map_err(io::Error::other)
    })
}

fn draw(floor: &Floor<'_>, raster: &GridMap<Ink>, keys: &[Key]) -> Option<Pixmap> {
    let mut canvas = Canvas::framing(raster, floor.tool_width_m)?;
    canvas.raster(raster);
    let lap = (floor.tool_width_m * canvas.scale) as f32;
    let trail = simplify(floor.trail, 0.3 / canvas.scale);
    // Short pieces keep the stroker's work linear.
    for start in (0..trail.len()).step_by(64) {
        let piece = trail[start..].iter().take(65).map(|at| at.pose.position());
        canvas.stroke(canvas.line(piece).finish(), PATH, (lap / 9.0).clamp(0.7, 3.0), None);
    }
    if let Some(boundary) = floor.boundary {
        canvas.stroke(canvas.outline(boundary), ZONE, 2.5, StrokeDash::new(vec![10.0, 8.0], 0.0));
    }
    for zone in floor.no_go {
        canvas.fill(canvas.outline(zone), ZONE, 70);
        canvas.stroke(canvas.outline(zone), ZONE, 2.5, None);
    }
    for patch in floor.missed {
        canvas.stroke(canvas.circle(patch.at, 9.0), MISSED, 2.0, None);
    }
    if let Some(start) = floor.trail.first() {
        canvas.fill(canvas.circle(start.pose.position(), 11.0), WHITE, OPAQUE);
        canvas.fill(canvas.circle(start.pose.position(), 8.0), START, OPAQUE);
    }
    caption::draw(&mut canvas.pixmap, keys, canvas.scale);
    Some(canvas.pixmap)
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
        let scale = (LAP_PIXELS / tool_width_m * longer).clamp(LEAST_SIDE, MOST_SIDE) / longer;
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

    fn outline(&self, polygon: &Polygon) -> Option<tiny_skia::Path> {
        let mut outline = self.line(polygon.0.iter().copied());
        outline.close();
        outline.finish()
    }

    fn fill(&mut self, shape: Option<tiny_skia::Path>, colour: Rgb, alpha: u8) {
        fill(&mut self.pixmap, shape, colour, alpha);
    }

    fn stroke(&mut self, shape: Option<tiny_skia::Path>, colour: Rgb, width: f32, dash: Option<StrokeDash>) {
        let stroke =
            Stroke { width, dash, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
        if let Some(shape) = shape {
            self.pixmap.stroke_path(&shape, &paint(colour, OPAQUE), &stroke, Transform::identity(), None);
        }
    }
}
