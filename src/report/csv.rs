//! CSV for spreadsheets and scripts: numbers in full, and text that stays text.

use std::io::{self, Write};

use mc::Value;

use super::number;

/// A line under construction.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row(Vec<String>);

impl Row {
    pub fn header<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        names.into_iter().fold(Self::default(), Self::text)
    }

    /// A row that begins with the values of the swept constants.
    pub fn at(coordinates: &[(String, Value)]) -> Self {
        Self(coordinates.iter().map(|(_, value)| value.to_string()).collect())
    }

    /// Adds text. An apostrophe keeps a spreadsheet from running it as a formula.
    #[must_use]
    pub fn text(mut self, text: &str) -> Self {
        let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
        self.0.push(format!("{guard}{text}"));
        self
    }

    /// Adds a number, or an empty cell.
    #[must_use]
    pub fn number(self, number: impl Into<Option<f64>>) -> Self {
        self.plain(number.into().map(number::exact))
    }

    /// Adds something that mc has spelled itself, or an empty cell.
    #[must_use]
    pub fn plain(mut self, cell: Option<impl ToString>) -> Self {
        self.0.push(cell.map_or_else(String::new, |cell| cell.to_string()));
        self
    }
}

/// Writes `rows` and flushes them.
pub(crate) fn write(out: &mut dyn Write, rows: impl IntoIterator<Item = Row>) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    rows.into_iter().try_for_each(|row| writer.write_record(&row.0))?;
    writer.flush()
}
