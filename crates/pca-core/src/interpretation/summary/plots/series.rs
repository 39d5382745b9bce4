//! `series`: the scores of a field's leading modes, by date.

use std::collections::BTreeSet;

use pca_ops::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::canvas::{FONT, SIZE, Scale, colour, mesh, outline, svg};
use crate::interpretation::summary::findings::Findings;
use crate::interpretation::summary::rows::Point;

const PANEL_HEIGHT: u32 = 190;
const MOST_STRETCHES: usize = 1400;
const MOST_TICKS: usize = 6;

/// The year, the month, the day, the hour, the minute and the second of a date, as far as it has them.
fn parts(date: &str) -> Option<Vec<f64>> {
    let (sign, rest) = date.strip_prefix('-').map_or((1.0, date), |rest| (-1.0, rest));
    let number = |part: &str| part.parse::<u32>().ok().map(f64::from);
    let mut parts: Vec<f64> = rest.split(['-', ' ', 'T', ':', '.']).take(6).map(number).collect::<Option<_>>()?;
    parts[0] *= sign;
    (parts.len() >= 3).then_some(parts)
}

/// The days since some beginning, in a calendar that has all these dates. A year is a leap year if one is its 29 February.
fn days(dates: &[Vec<f64>]) -> Vec<f64> {
    const MONTHS: [f64; 12] = [31.0, 28.0, 31.0, 30.0, 31.0, 30.0, 31.0, 31.0, 30.0, 31.0, 30.0, 31.0];
    let years_with =
        |day: f64| BTreeSet::from_iter(dates.iter().filter(|date| date[1..3] == [2.0, day]).map(|date| date[0] as i64));
    let (months, leap_years) =
        if years_with(30.0).is_empty() { (MONTHS, years_with(29.0)) } else { ([30.0; 12], BTreeSet::new()) };
    let of_one = |date: &Vec<f64>| {
        let leap_days = leap_years.range(..date[0] as i64 + i64::from(date[1] > 2.0)).count() as f64;
        let of_months: f64 = months.iter().take((date[1] - 1.0) as usize).sum();
        let rest: f64 = date[2..].iter().zip([1.0, 24.0, 1440.0, 86_400.0]).map(|(part, per_day)| part / per_day).sum();
        date[0] * months.iter().sum::<f64>() + leap_days + of_months + rest
    };
    dates.iter().map(of_one).collect()
}

/// The places among rising `dates` at which a new year begins, or else a month, a day or a minute, with their texts.
fn ticks<'a>(dates: &[&'a str]) -> Vec<(usize, &'a str)> {
    let beginnings = |letters_after_the_year: usize| {
        let start = |date: &'a str| {
            let year = date.rmatch_indices('-').nth(1).map_or(date.len(), |(place, _)| place);
            date.get(..year + letters_after_the_year).unwrap_or(date)
        };
        Vec::from_iter(
            (1..dates.len()).filter(|&n| start(dates[n]) != start(dates[n - 1])).map(|n| (n, start(dates[n]))),
        )
    };
    let found = [0, 3, 6].into_iter().map(beginnings).find(|found| found.len() >= 3).unwrap_or_else(|| beginnings(12));
    let most = if found.iter().any(|(_, text)| text.len() > 10) { MOST_TICKS / 2 + 1 } else { MOST_TICKS };
    let steps = (0..).flat_map(|power| [1, 2, 5].map(|first| first * 10_usize.pow(power)));
    let step = steps.into_iter().find(|step| found.len() <= most * step).unwrap_or(1);
    let round = found.iter().take(step).position(|(_, year)| year.parse::<usize>().is_ok_and(|year| year % step == 0));
    found.into_iter().skip(round.unwrap_or(0)).step_by(step).collect()
}

/// Rows without dates go by their numbers.
pub fn series(findings: &Findings<'_>, points: &[Point]) -> Result<String> {
    let dates: Option<Vec<_>> = points.iter().map(|point| parts(&point.date)).collect();
    let has_dates = dates.is_some();
    let numbers = || points.iter().map(|point| (point.row + 1) as f64).collect();
    let mut timed = Vec::from_iter(dates.map_or_else(numbers, |dates| days(&dates)).into_iter().zip(points));
    timed.sort_by(|a, b| a.0.total_cmp(&b.0));
    let times: Vec<f64> = timed.iter().map(|(time, _)| *time).collect();
    let (first, last) = (times[0], times[times.len() - 1]);
    let ticks =
        if has_dates { ticks(&Vec::from_iter(timed.iter().map(|(_, point)| point.date.as_str()))) } else { Vec::new() };
    let modes = findings.patterns.len().min(points[0].modes.len()).max(1);
    svg((SIZE.0, PANEL_HEIGHT * modes as u32 + 10), |area| {
        for (j, panel) in area.split_evenly((modes, 1)).iter().enumerate() {
            let scores = timed.iter().map(|(_, point)| point.modes.get(j).copied().unwrap_or(0.0));
            let y = Scale::new(scores.clone(), "Score".into());
            let mut builder = ChartBuilder::on(panel);
            builder
                .caption(findings.component_title(j), (FONT, 22))
                .margin_left(10)
                .margin_right(50)
                .y_label_area_size(75);
            let mut chart = builder
                .x_label_area_size(42)
                .build_cartesian_2d(first..if last > first { last } else { first + 1.0 }, y.range.clone())?;
            let mut axes = mesh(&mut chart);
            axes.y_desc(y.title).y_labels(4).x_labels(if has_dates { 0 } else { MOST_TICKS });
            axes.x_desc(if has_dates || j + 1 < modes { "" } else { "Row" }).draw()?;
            for &(n, text) in &ticks {
                chart.draw_series([PathElement::new(
                    [(times[n], y.range.start), (times[n], y.range.end)],
                    BLACK.mix(0.1),
                )])?;
                let (across, down) = chart.backend_coord(&(times[n], y.range.start));
                area.draw(&Text::new(
                    text,
                    (across, down + 8),
                    TextStyle::from((FONT, 17)).pos(Pos::new(HPos::Center, VPos::Top)),
                ))?;
            }
            let line = outline(&times, &Vec::from_iter(scores.map(|score| score / y.unit)), MOST_STRETCHES);
            chart.draw_series(LineSeries::new(line, colour(0)))?;
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn days_follow_each_other_in_every_calendar() {
        let calendars = [
            &["2001-02-27", "2001-02-28", "2001-03-01"][..],
            &["2004-02-28", "2004-02-29", "2004-03-01"],
            &["2001-02-29", "2001-02-30", "2001-03-01"],
            &["1999-12-31 12:00", "2000-01-01 12:00"],
        ];
        for dates in calendars {
            let days = super::days(&Vec::from_iter(dates.iter().filter_map(|date| super::parts(date))));
            assert_eq!(Vec::from_iter(days.windows(2).map(|two| two[1] - two[0])), vec![1.0; dates.len() - 1]);
        }
    }
}
