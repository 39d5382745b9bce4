//! Dates from times such as `days since 1850-01-01`, in the calendars of the CF conventions.

const DAY: f64 = 86_400.0;
const MONTHS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
/// Beyond so many days from its origin, a time is a marker for none.
const FARTHEST: f64 = 1e9;
/// The first day of the Gregorian calendar. The standard one is the Julian before it.
const REFORM: Date = [1582, 10, 15];

/// The year, the month and the day.
type Date = [i64; 3];

#[derive(Clone, Copy, PartialEq)]
enum Calendar {
    Standard,
    Gregorian,
    Julian,
    NoLeap,
    AllLeap,
    EqualMonths,
}

impl Calendar {
    fn named(name: &str) -> Option<Self> {
        Some(match name.to_lowercase().as_str() {
            "" | "standard" | "gregorian" => Self::Standard,
            "proleptic_gregorian" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" | "360" => Self::EqualMonths,
            _ => return None,
        })
    }

    /// Counted from the first Gregorian day of the year 1, which was the third Julian one.
    fn days_before(self, year: i64) -> i64 {
        let every = |years: i64| (year - 1).div_euclid(years);
        match self {
            Self::Standard | Self::Gregorian => 365 * (year - 1) + every(4) - every(100) + every(400),
            Self::Julian => 365 * (year - 1) + every(4) - 2,
            Self::NoLeap => 365 * (year - 1),
            Self::AllLeap => 366 * (year - 1),
            Self::EqualMonths => 360 * (year - 1),
        }
    }

    fn months(self, year: i64) -> [i64; 12] {
        let mut months = if self == Self::EqualMonths { [30; 12] } else { MONTHS };
        months[1] += i64::from(self.days_before(year + 1) - self.days_before(year) == 366);
        months
    }

    fn day_of(self, date @ [year, month, day]: Date) -> i64 {
        let calendar = if self == Self::Standard && date < REFORM { Self::Julian } else { self };
        calendar.days_before(year) + calendar.months(year)[..month as usize - 1].iter().sum::<i64>() + day - 1
    }

    fn date_of(self, day: i64) -> Date {
        let calendar = if self == Self::Standard && day < self.day_of(REFORM) { Self::Julian } else { self };
        let mean_year = (calendar.days_before(401) - calendar.days_before(1)) as f64 / 400.0;
        let mut year = (day as f64 / mean_year).floor() as i64 + 2;
        while calendar.days_before(year) > day {
            year -= 1;
        }
        let (months, mut month, mut rest) = (calendar.months(year), 0, day - calendar.days_before(year));
        while rest >= months[month] {
            rest -= months[month];
            month += 1;
        }
        [year, month as i64 + 1, rest + 1]
    }
}

/// The seconds in a unit. A month has no fixed number.
fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.trim_end_matches('s') {
        "day" | "d" => DAY,
        "hour" | "hr" | "h" => 3600.0,
        "minute" | "min" => 60.0,
        "second" | "sec" | "" => 1.0,
        "millisecond" => 1e-3,
        "microsecond" => 1e-6,
        "nanosecond" => 1e-9,
        _ => return None,
    })
}

/// A date, and the seconds into its day. A time zone is ignored, so that dates are local ones.
fn origin(text: &str) -> Option<(Date, f64)> {
    let mut words = text.split([' ', 't']).filter(|word| !word.is_empty());
    let mut numbers = words.next()?.trim_end_matches('z').split('-').map(|number| number.parse::<u32>().ok());
    let [year, month, day] = std::array::from_fn(|_| numbers.next().unwrap_or(Some(1)).map(i64::from));
    let date = [year?, month.filter(|month| (1..=12).contains(month))?, day?];
    let clock = words.next().and_then(|time| time.split(['z', '+', '-']).next()).unwrap_or("");
    let parts = clock.split(':').map(|part| part.parse::<f64>().ok().filter(|part| (0.0..=60.0).contains(part)));
    Some((date, parts.zip([3600.0, 60.0, 1.0]).map(|(part, unit)| part.unwrap_or(0.0) * unit).sum()))
}

/// Each of the `times` as `2001-02-28`, with `06:00:00` unless it is midnight. `None` unless all can be told.
pub fn dates(units: &str, calendar: &str, times: &[String]) -> Option<Vec<String>> {
    let (calendar, units) = (Calendar::named(calendar)?, units.to_lowercase());
    let (unit, since) = units.trim().split_once(" since ")?;
    let ([year, month, day], clock) = origin(since)?;
    let date = |time: &String| {
        let time: f64 = time.parse().ok()?;
        let (whole_months, seconds) = match unit {
            "month" | "months" => (time.floor(), (time - time.floor()) * 30.0 * DAY),
            _ => (0.0, time * seconds_in(unit)?),
        };
        let is_near = (31.0 * whole_months + seconds / DAY).abs() < FARTHEST;
        let months = is_near.then(|| month - 1 + whole_months as i64)?;
        let first = calendar.day_of([year + months.div_euclid(12), months.rem_euclid(12) + 1, day]);
        let seconds = (seconds + clock).round() as i64;
        let [year, month, day] = calendar.date_of(first + seconds.div_euclid(DAY as i64));
        Some(match seconds.rem_euclid(DAY as i64) {
            0 => format!("{year:04}-{month:02}-{day:02}"),
            rest => format!("{year:04}-{month:02}-{day:02} {:02}:{:02}:{:02}", rest / 3600, rest / 60 % 60, rest % 60),
        })
    };
    times.iter().map(date).collect()
}

#[cfg(test)]
mod tests {
    /// The dates are those of cftime's `num2date`, but for the months, which it takes only in years of 360 days.
    #[test]
    fn times_become_the_dates_of_their_calendar() {
        let cases = [
            ("hours since 1-1-1 00:00:0.0", "", "17067072", "1948-01-01"),
            ("days since 1582-10-15", "standard", "-1", "1582-10-04"),
            ("days since 1900-02-28", "proleptic_gregorian", "1.25", "1900-03-01 06:00:00"),
            ("days since 1900-02-28", "julian", "1", "1900-02-29"),
            ("days since 2000-01-01T12:00:00Z", "noleap", "424.5", "2001-03-02"),
            ("days since 2001-01-01", "all_leap", "59", "2001-02-29"),
            ("days since 2001-01-01", "360_day", "419", "2002-02-30"),
            ("seconds since 1970-01-01 00:00:00 UTC", "gregorian", "1e9", "2001-09-09 01:46:40"),
            ("months since 1960-01-01", "", "13.5", "1961-02-16"),
        ];
        for (units, calendar, time, date) in cases {
            assert_eq!(super::dates(units, calendar, &[time.into()]), Some(vec![date.into()]), "{units}");
        }
        for (units, time) in [("days since 2001-13-01", "0"), ("days since 2001", "NaN"), ("days since 2001", "9e36")] {
            assert_eq!(super::dates(units, "", &[time.into()]), None);
        }
    }
}
