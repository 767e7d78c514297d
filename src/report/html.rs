//! One self-contained page: no scripts, and nothing that is fetched.

use std::fmt::Display;
use std::io;

use mc::Verdict;

use super::plot::{Chart, HeatMap};
use super::table::Table;
use super::tree::Drawing;

/// Longer tables are cut off; CSV and JSON have every row.
const MAX_ROWS: usize = 2000;

/// A page under construction. Every method takes plain text and escapes it.
pub(crate) struct Page {
    html: String,
}

impl Page {
    /// A page that begins with its title, a line about the model, and the command that made it.
    pub fn new(title: &str, subtitle: &str, command: &str) -> Self {
        let (title, style) = (escape(title), include_str!("page.css"));
        let html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n\
             <h1>{title}</h1>\n"
        );
        let mut page = Self { html };
        page.note(subtitle);
        page.element("pre", "command", command);
        page
    }

    pub fn heading(&mut self, text: &str) {
        self.element("h2", "section", text);
    }

    pub fn note(&mut self, text: &str) {
        self.element("p", "note", text);
    }

    /// A sentence that stands out, in the colour of `verdict`.
    pub fn banner(&mut self, verdict: Verdict, text: &str) {
        self.element("p", format!("banner {verdict}"), text);
    }

    /// A table. Cells under the heading `verdict` are coloured.
    pub fn table(&mut self, table: &Table) {
        self.html += "<div class=\"table\"><table>\n<tr>";
        for heading in &table.header {
            self.html += &format!("<th>{}</th>", escape(heading));
        }
        for row in table.rows.iter().take(MAX_ROWS) {
            self.html += "</tr>\n<tr>";
            for (cell, heading) in row.iter().map(|cell| escape(cell)).zip(&table.header) {
                self.html += &match heading.as_str() {
                    "verdict" => format!("<td class=\"{cell}\">{cell}</td>"),
                    _ => format!("<td>{cell}</td>"),
                };
            }
        }
        self.html += "</tr>\n</table></div>\n";
        if table.rows.len() > MAX_ROWS {
            self.note(&format!("These are the first {MAX_ROWS} rows; --csv writes them all."));
        }
    }

    /// Figures side by side.
    pub fn figures(&mut self, charts: &[Chart], maps: &[HeatMap]) -> io::Result<()> {
        self.html += "<div class=\"figures\">\n";
        for svg in charts.iter().map(Chart::svg).chain(maps.iter().map(HeatMap::svg)) {
            self.html += &format!("<figure>{}</figure>\n", svg.map_err(io::Error::other)?);
        }
        self.html += "</div>\n";
        Ok(())
    }

    /// A fault tree at its natural size, in a frame that scrolls.
    pub fn tree(&mut self, drawing: &Drawing<'_>) {
        self.html += &format!("<div class=\"tree\">{}</div>\n", drawing.svg());
    }

    pub fn finish(self) -> String {
        let version = env!("CARGO_PKG_VERSION");
        format!(
            "{}<footer>Written by mc {version}</footer>\n</main>\n</body>\n</html>\n",
            self.html
        )
    }

    fn element(&mut self, tag: &str, class: impl Display, text: &str) {
        self.html += &format!("<{tag} class=\"{class}\">{}</{tag}>\n", escape(text));
    }
}

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
