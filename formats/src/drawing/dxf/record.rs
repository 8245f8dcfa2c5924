//! DXF text as records: a kind (group 0) and the groups that follow it.

use crate::drawing::DrawingError;
use crate::drawing::affine::Xy;

pub struct Record<'a> {
    pub kind: &'a str,
    pub groups: Vec<(i32, &'a str)>,
    line: usize,
}

pub struct Records<'a> {
    lines: std::str::Lines<'a>,
    line: usize,
    /// The kind that ended the last record.
    next_kind: &'a str,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str) -> Result<Self, DrawingError> {
        let body = text.trim_start();
        let line = text[..text.len() - body.len()].matches('\n').count();
        let mut records = Self { lines: body.lines(), line, next_kind: "" };
        // Comments may come before the first section.
        records.take()?;
        Ok(records)
    }

    pub fn next_kind(&self) -> &'a str {
        self.next_kind
    }

    /// Reading stops at EOF, so running out is an error.
    pub fn take(&mut self) -> Result<Record<'a>, DrawingError> {
        let mut record = Record { kind: self.next_kind, groups: Vec::with_capacity(16), line: self.line };
        loop {
            let Ok(code) = self.next_line()?.parse() else {
                return Err(DrawingError::damaged(format!("line {} is not a DXF group code", self.line)));
            };
            let value = self.next_line()?;
            if code == 0 {
                self.next_kind = value.trim_end_matches('\u{1a}');
                return Ok(record);
            }
            record.groups.push((code, value));
        }
    }

    fn next_line(&mut self) -> Result<&'a str, DrawingError> {
        let early = || DrawingError::damaged(format!("the file ends early, after line {}", self.line));
        let line = self.lines.next().ok_or_else(early)?;
        self.line += 1;
        Ok(line.trim_ascii())
    }
}

impl<'a> Record<'a> {
    pub fn place(&self) -> String {
        format!("the {} at line {}", self.kind, self.line)
    }

    /// A part of it, as a record of its own.
    pub fn part(&self, groups: impl IntoIterator<Item = (i32, &'a str)>) -> Self {
        Self { groups: groups.into_iter().collect(), ..*self }
    }

    pub fn damaged(&self, fault: &str) -> DrawingError {
        DrawingError::damaged(format!("{} {fault}", self.place()))
    }

    pub fn text(&self, code: i32) -> Option<&'a str> {
        self.groups.iter().find(|group| group.0 == code).map(|group| group.1)
    }

    pub fn parse(&self, value: &str) -> Result<f64, DrawingError> {
        // Some exporters follow the locale. DXF never groups thousands, so a comma can only be the point.
        let number = value.parse().or_else(|_| value.replace(',', ".").parse::<f64>());
        let number = number.ok().filter(|number| number.is_finite());
        number.ok_or_else(|| self.damaged(&format!("has \"{value:.40}\" where a finite number belongs")))
    }

    pub fn number_or(&self, code: i32, default: f64) -> Result<f64, DrawingError> {
        self.text(code).map_or(Ok(default), |value| self.parse(value))
    }

    pub fn number(&self, code: i32) -> Result<f64, DrawingError> {
        self.parse(self.text(code).ok_or_else(|| self.damaged(&format!("lacks group {code}")))?)
    }

    pub fn numbers(&self, code: i32) -> Result<Vec<f64>, DrawingError> {
        self.groups.iter().filter(|group| group.0 == code).map(|group| self.parse(group.1)).collect()
    }

    pub fn flags(&self, code: i32) -> Result<i32, DrawingError> {
        Ok(self.number_or(code, 0.0)? as i32)
    }

    pub fn point(&self, x_code: i32) -> Result<Xy, DrawingError> {
        Ok(Xy::new(self.number(x_code)?, self.number(x_code + 10)?))
    }

    pub fn point_or_origin(&self, x_code: i32) -> Result<Xy, DrawingError> {
        Ok(Xy::new(self.number_or(x_code, 0.0)?, self.number_or(x_code + 10, 0.0)?))
    }

    pub fn any_nonzero(&self, codes: &[i32]) -> bool {
        self.groups.iter().any(|(code, value)| codes.contains(code) && self.parse(value) != Ok(0.0))
    }
}
