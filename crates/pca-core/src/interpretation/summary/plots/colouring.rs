//! The colours of points: one for each group, or a scale for a number.

use std::collections::BTreeMap;

use plotters::prelude::*;

use super::canvas::{Area, COLOURS, Drawn, FONT, OTHER, between, colour, draw_scale};
use crate::interpretation::summary::rows::Point;
use crate::interpretation::summary::text::shortened;

/// Five stops of viridis, by Smith and van der Walt.
const SCALE: [u32; 5] = [0x440154, 0x3b528b, 0x21918c, 0x5ec962, 0xfde725];
/// What stands for no value among numbers.
const BLANKS: [&str; 9] = ["", "na", "n/a", "nan", "null", "none", ".", "-", "?"];
const LONGEST: usize = 22;

pub enum Colouring<'a> {
    /// Those that get a colour, in their order, and then the rest.
    Groups(Vec<&'a str>),
    Scale {
        low: f64,
        high: f64,
        has_blanks: bool,
    },
}

fn number(text: &str) -> Option<f64> {
    text.trim().replacen(',', ".", 1).parse().ok().filter(|number: &f64| number.is_finite())
}

impl<'a> Colouring<'a> {
    /// A few whole numbers are the codes of groups.
    pub fn of(points: &[&'a Point]) -> Self {
        let mut counts = BTreeMap::<&str, usize>::new();
        points.iter().for_each(|point| *counts.entry(&point.group).or_default() += 1);
        let numbers: Vec<f64> = counts.keys().filter_map(|text| number(text)).collect();
        let blanks = counts.keys().filter(|text| BLANKS.contains(&text.trim().to_lowercase().as_str())).count();
        let are_codes = counts.len() <= COLOURS.len() && numbers.iter().all(|number| number.fract() == 0.0);
        if numbers.len() > 1 && numbers.len() + blanks == counts.len() && !are_codes {
            let [low, high] = [f64::min, f64::max].map(|end| numbers.iter().copied().fold(numbers[0], end));
            return Self::Scale { low, high, has_blanks: blanks > 0 };
        }
        let mut groups: Vec<&str> = counts.keys().copied().collect();
        groups.sort_by_key(|group| std::cmp::Reverse(counts[group]));
        let key = |text: &str| number(text).unwrap_or(f64::INFINITY);
        groups[..COLOURS.len().min(counts.len())].sort_by(|a, b| key(a).total_cmp(&key(b)).then(a.cmp(b)));
        Self::Groups(groups)
    }

    pub fn colour(&self, point: &Point) -> RGBColor {
        match *self {
            Self::Groups(ref groups) => {
                groups.iter().take(COLOURS.len()).position(|group| *group == point.group).map_or(OTHER, colour)
            }
            Self::Scale { low, high, .. } => {
                let share =
                    |value: f64| if high > low { (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) } else { 0.5 };
                number(&point.group).map_or(OTHER, |value| between(&SCALE, share(value)))
            }
        }
    }

    pub fn draw_legend(&self, area: &Area<'_>, title: &str) -> Drawn {
        let entry = |top: i32, colour: RGBColor, name: String| {
            area.draw(&Circle::new((6, top + 5), 5, colour.filled()))?;
            area.draw(&Text::new(name, (20, top), (FONT, 17)))
        };
        area.draw(&Text::new(shortened(title, LONGEST), (0, 60), (FONT, 19)))?;
        match *self {
            Self::Scale { low, high, has_blanks } => {
                draw_scale(area, &SCALE, (0, 100, 256), [low, high])?;
                if has_blanks { entry(390, OTHER, "no value".into()) } else { Ok(()) }
            }
            Self::Groups(ref groups) => {
                groups.iter().enumerate().take(COLOURS.len() + 1).try_for_each(|(number, group)| {
                    let rest = groups.len() - number;
                    let name = if number == COLOURS.len() && rest > 1 {
                        format!("{rest} others")
                    } else {
                        shortened(group, LONGEST)
                    };
                    entry(92 + 24 * number as i32, colour(number), name)
                })
            }
        }
    }
}
