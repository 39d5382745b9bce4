//! Writing names beside points, where they cover each other least.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{Area, Drawn, FONT};
use crate::interpretation::summary::text::shortened;

const SIZE: i32 = 15;
/// The room that a line takes at that size.
const LINE: i32 = 14;
/// A name may be so many lines above or below its point.
const FARTHEST: i32 = 16;
const LONGEST: usize = 22;

/// Left, top, right and bottom.
type Frame = [i32; 4];

pub struct Names {
    bounds: Frame,
    taken: Vec<Frame>,
}

fn overlap(a: &Frame, b: &Frame) -> i32 {
    (a[2].min(b[2]) - a[0].max(b[0])).max(0) * (a[3].min(b[3]) - a[1].max(b[1])).max(0)
}

/// Enough for the letter in the widest of the usual fonts.
fn width_of(letter: char) -> i32 {
    match letter {
        'i' | 'l' | 'j' | 'f' | 't' | 'r' | 'I' | '.' | ',' | ' ' | '-' | '/' | '(' | ')' => 5,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '…' | '\u{2e80}'.. => 13,
        _ if letter.is_uppercase() || "<>=+&#".contains(letter) => 10,
        _ => 8,
    }
}

impl Names {
    /// For names within these pixels, which keep off the `points` if they can.
    pub fn new(
        (across, down): (std::ops::Range<i32>, std::ops::Range<i32>),
        points: impl Iterator<Item = (i32, i32)>,
    ) -> Self {
        Self {
            bounds: [across.start, down.start, across.end, down.end],
            taken: points.map(|(x, y)| [x - 4, y - 4, x + 4, y + 4]).collect(),
        }
    }

    /// Writes a name beside a pixel: to its left if that is wished and has room. One that must lie further off gets a line to it.
    pub fn write(
        &mut self,
        area: &Area<'_>,
        name: &str,
        (x, y): (i32, i32),
        leftward: bool,
        colour: RGBColor,
    ) -> Drawn {
        let name = shortened(name, LONGEST);
        let width: i32 = name.chars().map(width_of).sum();
        let mut sides = [x + 6, x - 6 - width, x - width / 2];
        sides.swap(0, usize::from(leftward));
        let places = (0..=FARTHEST)
            .flat_map(|lines| [-lines, lines])
            .flat_map(|line| sides.map(|left| (left, y - LINE / 2 + line * LINE)));
        let covered = |frame: &Frame| {
            let outside = width * LINE - overlap(frame, &self.bounds);
            10 * outside + self.taken.iter().map(|other| overlap(frame, other)).sum::<i32>()
        };
        let frames = places
            .map(|(left, top)| [left, top, left + width, top + LINE])
            .filter(|frame| overlap(frame, &[x - 1, y - 1, x + 1, y + 1]) == 0);
        let is_clear = |frame: &Frame| covered(frame) == 0;
        let best = frames.clone().find(is_clear).or_else(|| frames.min_by_key(covered));
        let Some(frame @ [left, top, right, bottom]) = best else { return Ok(()) };
        self.taken.push(frame);
        let nearest = (x.clamp(left, right), y.clamp(top, bottom));
        if (nearest.1 - y).abs() > LINE {
            area.draw(&PathElement::new([(x, y), nearest], colour.mix(0.4)))?;
        }
        area.draw(&Rectangle::new([(left, top), (right, bottom)], WHITE.mix(0.6).filled()))?;
        // A name to the left of its point ends there, however wide its letters turn out to be.
        let (anchor, side) = if right <= x { (right, HPos::Right) } else { (left, HPos::Left) };
        area.draw(&Text::new(
            name,
            (anchor, top + 2),
            (FONT, SIZE).into_font().color(&colour).pos(Pos::new(side, VPos::Top)),
        ))
    }
}
