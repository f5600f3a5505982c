//! The grid format of the Moving AI Lab's benchmarks.

use tracebot_core::{Grid, GridMap, Occupancy, Pose};

use super::{CELL_SIZES_M, MapError, checked_bounds, excerpt};

/// Reads a MovingAI grid with cells of `cell_m` metres and its origin at the bottom-left corner.
///
/// `.`, `G` and `S` are free, and any other symbol is occupied.
///
/// ```
/// use tracebot_core::{Cell, Occupancy};
///
/// let map = tracebot_map::parse_moving_ai("type octile\nheight 2\nwidth 2\nmap\n@.\n..", 0.5)?;
/// assert_eq!(map.cells.at(Cell::new(0, 1)), Occupancy::Occupied);
/// # Ok::<(), tracebot_map::MapError>(())
/// ```
pub fn parse_moving_ai(text: &str, cell_m: f64) -> Result<GridMap, MapError> {
    let cells = match CELL_SIZES_M.contains(&cell_m) {
        true => parse_cells(text),
        false => Err(format!(
            "the cell size is {cell_m} m; give one from {} to {}",
            CELL_SIZES_M.start(),
            CELL_SIZES_M.end()
        )),
    };
    let cells = cells.map_err(|problem| MapError { path: None, problem })?;
    Ok(GridMap { resolution: cell_m, origin: Pose::default(), cells })
}

pub(super) fn has_header(text: &str) -> bool {
    /// The header has four lines. The rest is room for comments.
    const MAX_HEADER_LINES: usize = 8;
    text.lines()
        .filter(|line| !line.trim().is_empty())
        .take(MAX_HEADER_LINES)
        .any(|line| line.trim() == "map")
}

fn parse_cells(text: &str) -> Result<Grid<Occupancy>, String> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let Header { width, height } = parse_header(&mut lines)?;
    let bounds = checked_bounds(width, height)?;
    let mut rows = Vec::new();
    for (number, row) in lines {
        if rows.len() as u64 == height {
            return Err(format!("line {number}: `height` is {height}, but there are more rows"));
        }
        if let Some(symbol) = row.chars().find(|symbol| !symbol.is_ascii_graphic()) {
            return Err(format!(
                "line {number}: {symbol:?} is not a cell; use `.` for free, `@` for blocked"
            ));
        }
        if row.len() as u64 != width {
            return Err(format!("line {number}: `width` is {width}, but this row has {} cells", row.len()));
        }
        rows.push(row);
    }
    let occupancy = |symbol| if b".GS".contains(&symbol) { Occupancy::Free } else { Occupancy::Occupied };
    let values = rows.iter().rev().flat_map(|row| row.bytes().map(occupancy)).collect();
    Grid::from_values(bounds, values)
        .ok_or_else(|| format!("`height` is {height}, but there are {} rows; is it cut off?", rows.len()))
}

struct Header {
    width: u64,
    height: u64,
}

/// Reads up to the `map` line.
fn parse_header<'a>(lines: &mut impl Iterator<Item = (usize, &'a str)>) -> Result<Header, String> {
    let (mut width, mut height) = (None, None);
    for (number, line) in lines.filter(|(_, line)| !line.starts_with('#')) {
        let (key, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let size = || {
            let wrong = |_| format!("line {number}: `{key}` is `{}`; give a whole number", excerpt(value));
            value.trim().parse().map_err(wrong)
        };
        match key.to_ascii_lowercase().as_str() {
            "type" => {}
            "width" => width = Some(size()?),
            "height" => height = Some(size()?),
            "map" => break,
            _ => {
                let found = excerpt(line);
                return Err(format!("line {number}: found `{found}`; expected type, height, width or map"));
            }
        }
    }
    let missing = |key| format!("`{key}` is missing; a grid starts with type, height, width and map lines");
    Ok(Header {
        width: width.ok_or_else(|| missing("width"))?,
        height: height.ok_or_else(|| missing("height"))?,
    })
}
