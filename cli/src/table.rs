//! Lines of styled text, and columns of them. All text is escaped as it is added, so it is safe on a terminal.

use std::fmt::Display;
use std::io::{self, Write};

use anstyle::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::output::printable;

/// One line of output, made of pieces that each have a style.
#[derive(Clone, Default)]
pub struct Line(Vec<(Style, String)>);

impl<T: Display> From<T> for Line {
    fn from(text: T) -> Self {
        Self::styled(Style::new(), text)
    }
}

impl Line {
    pub fn styled(style: Style, text: impl Display) -> Self {
        Self(vec![(style, printable(text.to_string()).replace('\t', " "))])
    }

    pub fn append(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    /// How many columns of a terminal it takes.
    pub fn width(&self) -> usize {
        self.0.iter().map(|(_, text)| text.width()).sum()
    }

    /// Cuts it to `width` columns. If anything is cut, the last column is a `~`.
    pub fn clip(mut self, width: usize) -> Self {
        if self.width() <= width {
            return self;
        }
        let mut used = 0;
        for (_, text) in &mut self.0 {
            text.retain(|c| {
                used += c.width().unwrap_or(0);
                used < width
            });
        }
        self.append("~")
    }

    pub fn render(&self, in_colour: bool) -> String {
        let span =
            |(style, text): &(Style, String)| if in_colour { format!("{style}{text}{style:#}") } else { text.clone() };
        self.0.iter().map(span).collect::<String>().trim_end().into()
    }
}

/// Writes lines without their styles.
pub fn write_lines(out: &mut impl Write, lines: Vec<Line>) -> io::Result<()> {
    lines.iter().try_for_each(|line| writeln!(out, "{}", line.render(false)))
}

/// A number rounded to three figures: `950`, `12.3k`, `1.20M`.
pub fn three_figures(number: f64) -> String {
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (scale, unit) = units.into_iter().find(|(scale, _)| number >= scale * 0.9995).unwrap_or((1.0, ""));
    let decimals = match number / scale {
        scaled if unit.is_empty() => usize::from(scaled > 0.0 && scaled < 9.95),
        ..9.995 => 2,
        ..99.95 => 1,
        _ => 0,
    };
    format!("{:.decimals$}{unit}", number / scale)
}

#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Right,
    /// The column is left out.
    Hidden,
}

impl Align {
    pub fn shown_if(self, is_shown: bool) -> Self {
        if is_shown { self } else { Self::Hidden }
    }
}

/// Lines up the cells of each column, two spaces apart. Every line comes out equally wide.
pub fn columns<const N: usize>(aligns: [Align; N], rows: Vec<[Line; N]>) -> Vec<Line> {
    let widths: [usize; N] = std::array::from_fn(|at| rows.iter().map(|row| row[at].width()).max().unwrap_or(0));
    let join = |row: [Line; N]| {
        row.into_iter().enumerate().fold(Line::default(), |line, (at, cell)| {
            let (gap, padding) = (if at == 0 { "" } else { "  " }, " ".repeat(widths[at] - cell.width()));
            match aligns[at] {
                Align::Left => line.append(gap).append(cell).append(padding),
                Align::Right => line.append(gap).append(padding).append(cell),
                Align::Hidden => line,
            }
        })
    };
    rows.into_iter().map(join).collect()
}
