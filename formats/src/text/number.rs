//! Numbers as people and spreadsheets write them.

/// The mark between a number's whole part and its fraction. The other one then groups thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Number {
    /// It reads the same with either mark, as 1500 does.
    Plain(f64),
    /// It reads with this mark only, as 5,3 does.
    Marked(f64, Decimal),
    /// As 1,500 is.
    Ambiguous { point: f64, comma: f64 },
}

impl Number {
    /// `None` for anything but a finite number.
    pub fn read(text: &str) -> Option<Self> {
        match (parse(text, Decimal::Point), parse(text, Decimal::Comma)) {
            (Some(point), Some(comma)) if point == comma => Some(Self::Plain(point)),
            (Some(point), Some(comma)) => Some(Self::Ambiguous { point, comma }),
            (Some(point), None) => Some(Self::Marked(point, Decimal::Point)),
            (None, comma) => comma.map(|comma| Self::Marked(comma, Decimal::Comma)),
        }
    }

    /// `None` where it is ambiguous and the file's mark is unknown.
    pub fn value(self, mark: Option<Decimal>) -> Option<f64> {
        match (self, mark) {
            (Self::Plain(value) | Self::Marked(value, _), _) => Some(value),
            (Self::Ambiguous { point, .. }, Some(Decimal::Point)) => Some(point),
            (Self::Ambiguous { comma, .. }, Some(Decimal::Comma)) => Some(comma),
            (Self::Ambiguous { .. }, None) => None,
        }
    }
}

/// The mark that a file's numbers show, or `fallback` if none shows one. `None` if they show both.
pub fn decimal_mark(numbers: impl IntoIterator<Item = Number>, fallback: Option<Decimal>) -> Option<Decimal> {
    let mut marks = numbers.into_iter().filter_map(|number| match number {
        Number::Marked(_, mark) => Some(mark),
        _ => None,
    });
    let Some(first) = marks.next() else { return fallback };
    marks.all(|mark| mark == first).then_some(first)
}

/// Thousands may be grouped by the other mark, a space or an apostrophe, but only in threes.
pub fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text = text.trim().replace(['−', '–'], "-");
    let digits = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let sign = &text[..text.len() - digits.len()];
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    let in_threes = match &groups[..] {
        [first, rest @ ..] if !rest.is_empty() => {
            let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
            leads && mantissa == digits && rest.iter().all(|group| group.len() == 3)
        }
        _ => true,
    };
    let whole = groups.concat();
    if !in_threes || !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    format!("{sign}{whole}.{fraction}e{exponent}").parse().ok().filter(|value: &f64| value.is_finite())
}
